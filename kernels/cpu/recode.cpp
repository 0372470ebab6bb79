// A column's indices to codes: lookup[index - lowest], or the last entry for an index outside the table.
#include <limits>
#include <type_traits>

#include "kernels.hpp"

namespace fastca {

template <class Index, class Code>
void recode(const Index* __restrict indices, size_t n, int64_t lowest, const Code* lookup, size_t n_lookup,
            Code* __restrict codes) {
    using Place = std::make_unsigned_t<Index>;
    const Place low = Place(lowest), last = Place(std::min<uint64_t>(n_lookup - 1, std::numeric_limits<Place>::max()));
    bool identity = true;
    for (size_t i = 0; i < last; ++i) identity &= lookup[i] == i;
    if (identity) {  // no table to consult, so this vectorises
        const Code outside = lookup[last];
        for (size_t i = 0; i < n; ++i) {
            Place place = Place(Place(indices[i]) - low);
            codes[i] = place < last ? Code(place) : outside;
        }
    } else {
        for (size_t i = 0; i < n; ++i) codes[i] = lookup[std::min(Place(Place(indices[i]) - low), last)];
    }
}

#define FASTCA_RECODE(Index)                                                               \
    template void recode(const Index*, size_t, int64_t, const uint8_t*, size_t, uint8_t*); \
    template void recode(const Index*, size_t, int64_t, const uint16_t*, size_t, uint16_t*);
FASTCA_RECODE(int8_t)
FASTCA_RECODE(int16_t)
FASTCA_RECODE(int32_t)
FASTCA_RECODE(int64_t)

}  // namespace fastca
