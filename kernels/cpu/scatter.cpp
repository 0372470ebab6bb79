// The reverse of gathering: for each category, the sum of the values of the rows that chose it.
#include "scatter.hpp"

namespace fastca {

template <class Code>
void scatter(const Codes<Code>& codes, const double* values, size_t width, double* sums, Team& team) {
    const size_t rows_at_once = std::max<size_t>(16, 2048 / std::max<size_t>(width, 1));  // which stay in cache
    const size_t step = (codes.n_variables() + team.size() - 1) / team.size();
    team.run_ranges(codes.n_variables(), step, [&](size_t first_variable, size_t last_variable, size_t) {
        for (size_t begin = 0; begin < codes.n_rows; begin += rows_at_once)
            scatter_rows(codes, first_variable, last_variable, begin, std::min(rows_at_once, codes.n_rows - begin),
                         values + begin * width, width, sums);
    });
}

template void scatter(const Codes<uint8_t>&, const double*, size_t, double*, Team&);
template void scatter(const Codes<uint16_t>&, const double*, size_t, double*, Team&);

}  // namespace fastca
