// The Burt tables of many replicates at once, a replicate in each lane of a cache line:
// 32 lanes of 16-bit counts, or 8 of doubles when rows are weighted.
#include "histograms.hpp"

namespace fastca {
namespace {

constexpr size_t kSegment = 16384;  // rows counted between two summings-out

// A named type, so that Histograms::add is compiled once for both kinds of multiplier.
template <class Cell>
struct Amounts {
    const Cell* from;
    Cell operator()(size_t i) const { return Cell::load(from[i].lane); }
};

// Fills `amounts` from row `begin` on, and returns the row at which it stopped: a segment's end,
// or sooner if a lane of a histogram could otherwise overflow.
template <class T, size_t N, class Multiplier>
size_t spread(const Multiplier* multipliers, size_t stride, size_t n_lanes, const double* weights, size_t begin,
              size_t end, Lanes<T, N>* amounts) {
    auto fill = [&](auto used) {
        for (size_t i = begin; i < end; ++i) {
            Lanes<T, N> amount{};
            T weight = weights ? T(weights[i]) : T(1);
            for (size_t r = 0; r < used; ++r) amount.lane[r] = T(T(multipliers[i * stride + r]) * weight);
            amounts[i - begin] = amount;
        }
    };
    if (n_lanes == N)
        fill(std::integral_constant<size_t, N>{});
    else
        fill(n_lanes);
    if constexpr (std::is_integral_v<T>) {
        for (;; end = begin + (end - begin) / 2) {
            Lanes<uint32_t, N> totals{};
            for (size_t i = 0; i < end - begin; ++i) totals += amounts[i];
            if (*std::max_element(totals.lane, totals.lane + N) <= UINT16_MAX) break;
        }
    }
    return end;
}

template <class Cell, class Sum, class Code, class Multiplier>
void count(const Codes<Code>& codes, const Groups& groups, const Multiplier* multipliers, size_t n_replicates,
           const double* weights, double* burts, Team& team) {
    size_t most = std::min(kSegment, codes.n_rows), size = codes.n_categories();
    Histograms<Code, Cell, Sum, 4> histograms(codes, groups, most, team);
    std::vector<Cell> amounts(most);
    for (size_t first = 0; first < n_replicates; first += Cell::size) {
        size_t n_lanes = std::min(Cell::size, n_replicates - first);
        for (size_t begin = 0, end, tried = most; begin < codes.n_rows;
             tried = std::min(most, 2 * (end - begin)), begin = end) {
            end = spread(multipliers + first, n_replicates, n_lanes, weights, begin,
                         std::min(begin + tried, codes.n_rows), amounts.data());
            histograms.add(begin, end, Amounts<Cell>{amounts.data()});
        }
        histograms.write(burts + first * size * size, n_lanes);
    }
}

}  // namespace

template <class Code, class Multiplier>
void count_replicates(const Codes<Code>& codes, const Groups& groups, const Multiplier* multipliers,
                      size_t n_replicates, const double* weights, double* burts, Team& team) {
    if constexpr (std::is_integral_v<Multiplier>)
        if (!weights && codes.n_rows <= UINT32_MAX / UINT8_MAX)
            return count<Lanes<uint16_t, 32>, Lanes<uint32_t, 32>>(codes, groups, multipliers, n_replicates, weights,
                                                                   burts, team);
    count<Lanes<double, 8>, Lanes<double, 8>>(codes, groups, multipliers, n_replicates, weights, burts, team);
}

template void count_replicates(const Codes<uint8_t>&, const Groups&, const uint8_t*, size_t, const double*, double*,
                               Team&);
template void count_replicates(const Codes<uint8_t>&, const Groups&, const double*, size_t, const double*, double*,
                               Team&);
template void count_replicates(const Codes<uint16_t>&, const Groups&, const uint8_t*, size_t, const double*, double*,
                               Team&);
template void count_replicates(const Codes<uint16_t>&, const Groups&, const double*, size_t, const double*, double*,
                               Team&);

}  // namespace fastca
