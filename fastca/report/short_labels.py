"""Long labels, shortened for a map. Labels that differ are never made to look alike."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from fastca.report.scene import Layer

_LONGEST, _LONGEST_NAME = 44, 16  # characters


def short_labels(points: Sequence[tuple[Layer, int]]) -> list[str]:
    """For each point, given by its layer and its number there. A variable's name and its level are cut apart."""
    names, levels = [], []
    for layer, number in points:
        label = str(layer.labels[number])
        names.append(f"{layer.name}:" if label.startswith(f"{layer.name}:") else "")
        levels.append(label.removeprefix(names[-1]))
    levels_of = defaultdict[str, list[str]](list)
    for name, level in zip(names, levels, strict=True):
        levels_of[name].append(level)

    too_long = {name for name, levels in levels_of.items() if len(name) + max(map(len, levels)) > _LONGEST}
    short_name = _cut(names, _LONGEST_NAME)
    short_level = {
        name: _cut(levels, _LONGEST - min(len(name), _LONGEST_NAME))
        for name, levels in levels_of.items()
        if name in too_long
    }
    return [
        short_name[name] + short_level[name][level] if name in too_long else name + level
        for name, level in zip(names, levels, strict=True)
    ]


def _cut(texts: Iterable[str], longest: int) -> dict[str, str]:
    """Each loses its middle, since the ends usually say most. Those that would then be alike stay whole."""
    half = longest // 2
    short = {text: text if len(text) <= longest else f"{text[: half - 1]}…{text[-half:]}" for text in texts}
    uses = Counter(short.values())
    return {text: shorter if uses[shorter] == 1 else text for text, shorter in short.items()}
