// Which of a column's values occur. Once most have turned up, blocks are only checked for the rest,
// which vectorises.
#include <limits>

#include "compiler.hpp"
#include "kernels.hpp"

namespace fastca {
namespace {

template <class Place>
struct Gap {
    Place first, extent;  // the places from `first` to `first + extent` have not been seen
};

// False if there are too many to be worth checking one by one. Every place from `last` on counts as `last`.
template <class Place>
bool find_gaps(const bool* used, size_t last, std::vector<Gap<Place>>& gaps) {
    gaps.clear();
    for (size_t place = 0; place <= last; ++place) {
        if (used[place]) continue;
        if (place == 0 || used[place - 1]) gaps.push_back({Place(place), 0});
        gaps.back().extent = Place((place < last ? place : std::numeric_limits<Place>::max()) - gaps.back().first);
        if (gaps.size() > std::max<size_t>(1, kRegisterBytes / sizeof(Place) / 4)) return false;
    }
    return true;
}

template <class Place>
bool any_in(const Place* indices, size_t n, Place first, Place extent) {
    Place nearest = std::numeric_limits<Place>::max();
    for (size_t i = 0; i < n; ++i) nearest = std::min(nearest, Place(indices[i] - first));
    return nearest <= extent;
}

template <class Place>
void mark(const IndexColumn& column) {
    const Place *indices = static_cast<const Place*>(column.indices), low = Place(column.lowest);
    const Place last = Place(std::min<uint64_t>(column.n_values, std::numeric_limits<Place>::max()));
    bool* const used = column.used;
    std::vector<Gap<Place>> gaps;
    bool few_gaps = false;
    for (size_t begin = 0, step = std::max<size_t>(4096, 4 * last); begin < column.n_rows; begin += step) {
        const size_t n = std::min(step, column.n_rows - begin);
        auto is_hit = [&](Gap<Place> gap) { return any_in(indices + begin, n, Place(low + gap.first), gap.extent); };
        if (few_gaps && std::none_of(gaps.begin(), gaps.end(), is_hit)) continue;
        for (size_t i = begin; i < begin + n; ++i) used[std::min(Place(indices[i] - low), last)] = true;
        few_gaps = find_gaps(used, last, gaps);
    }
}

}  // namespace

void mark_used(const std::vector<IndexColumn>& columns, Team& team) {
    team.run(columns.size(), [&](size_t c, size_t) {
        const size_t bytes = columns[c].index_bytes;
        (bytes == 1   ? mark<uint8_t>
         : bytes == 2 ? mark<uint16_t>
         : bytes == 4 ? mark<uint32_t>
                      : mark<uint64_t>)(columns[c]);
    });
}

}  // namespace fastca
