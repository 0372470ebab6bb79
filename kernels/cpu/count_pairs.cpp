// One Burt table from histograms: for weights, and for variables with too many levels for bit columns.
#include "histograms.hpp"

namespace fastca {
namespace {

constexpr size_t kSegment = kRowsForOneTable;

template <class T, class Code, class Weight>
void count(const Codes<Code>& codes, const Groups& groups, Weight weight, double* burt, Team& team) {
    Histograms<Code, Lanes<T, 1>, Lanes<double, 1>, 4> histograms(codes, groups, std::min(kSegment, codes.n_rows),
                                                                  team);
    for (size_t begin = 0; begin < codes.n_rows; begin += kSegment)
        histograms.add(begin, std::min(begin + kSegment, codes.n_rows),
                       [=](size_t i) { return Lanes<T, 1>{weight(begin + i)}; });
    histograms.write(burt, 1);
}

}  // namespace

template <class Code>
void count_pairs(const Codes<Code>& codes, const Groups& groups, const double* weights, double* burt, Team& team) {
    if (weights)
        count<double>(codes, groups, [weights](size_t i) { return weights[i]; }, burt, team);
    else
        count<uint32_t>(codes, groups, [](size_t) { return uint32_t(1); }, burt, team);
}

template void count_pairs(const Codes<uint8_t>&, const Groups&, const double*, double*, Team&);
template void count_pairs(const Codes<uint16_t>&, const Groups&, const double*, double*, Team&);

}  // namespace fastca
