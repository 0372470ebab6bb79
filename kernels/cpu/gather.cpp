// Respondents' coordinates: for each row, the sum of the table's rows for the categories it chose.
#include "kernels.hpp"
#include "lanes.hpp"

namespace fastca {
namespace {

constexpr size_t kRows = 256;  // whose sums stay in the first-level cache

}  // namespace

template <class Code>
void gather(const Codes<Code>& codes, const double* table, size_t width, double* sums, Team& team) {
    team.run_ranges(codes.n_rows, 64 * kRows, [&](size_t first_row, size_t last_row, size_t) {
        for (size_t begin = first_row; begin < last_row; begin += kRows)
            for_panels(width, [&](size_t first, auto panel) {
                using Point = Lanes<double, decltype(panel)::value>;
                size_t n = std::min(kRows, last_row - begin);
                Point points[kRows] = {};
                for (size_t q = 0; q < codes.n_variables(); ++q) {
                    const Code* chosen = codes.variable(q) + begin;
                    const double* levels = table + codes.offsets[q] * width + first;
                    for (size_t i = 0; i < n; ++i) points[i] += Point::load(levels + chosen[i] * width);
                }
                for (size_t i = 0; i < n; ++i)
                    std::copy_n(points[i].lane, Point::size, sums + (begin + i) * width + first);
            });
    });
}

template void gather(const Codes<uint8_t>&, const double*, size_t, double*, Team&);
template void gather(const Codes<uint16_t>&, const double*, size_t, double*, Team&);

}  // namespace fastca
