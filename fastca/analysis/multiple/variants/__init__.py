"""The analyses that decompose another table than they count. Any of them can be combined.

To add one, write a subclass of `plain.Variant`, and name it in `_KINDS`.
"""

from functools import reduce

from fastca.analysis.multiple.variants.canonical import Canonical
from fastca.analysis.multiple.variants.class_specific import ClassSpecific
from fastca.analysis.multiple.variants.pairwise import Pairwise
from fastca.analysis.multiple.variants.partial import Partial
from fastca.analysis.multiple.variants.plain import Variant
from fastca.sample.spec import Spec

_KINDS = (ClassSpecific, Pairwise, Partial, Canonical)  # in the order in which they are applied, named and hashed


def variants_of(spec: Spec) -> tuple[Variant, ...]:
    """There are none in an analysis of the Burt table itself."""
    return tuple(variant for kind in _KINDS if (variant := kind.asked_for(spec)) is not None)


def with_who_counts(spec: Spec) -> Spec:
    """Ready for the rows to be read."""
    return reduce(lambda so_far, variant: variant.who_counts(so_far), variants_of(spec), spec)
