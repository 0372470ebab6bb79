// Adds each row's values to the cells of the categories that it chose.
#pragma once

#include "kernels.hpp"
#include "lanes.hpp"

namespace fastca {

// Several variables take turns, since an addition to the cell of the row before has to wait for that row's. Their
// cells are all found before the first is written: some processors hold back a load until every store has its address.
template <size_t Variables, size_t Width, class Code>
void scatter_panel(const Codes<Code>& codes, size_t q, size_t begin, size_t n_rows, const double* values, size_t width,
                   double* sums) {
    using Values = Lanes<double, Width>;
    const Code* chosen[Variables];
    double* levels[Variables];
    for (size_t v = 0; v < Variables; ++v)
        chosen[v] = codes.variable(q + v) + begin, levels[v] = sums + codes.offsets[q + v] * width;
    for (size_t i = 0; i < n_rows; ++i, values += width) {
        const Values of_row = Values::load(values);
        double* cells[Variables];
        FASTCA_UNROLL
        for (size_t v = 0; v < Variables; ++v) cells[v] = levels[v] + chosen[v][i] * width;
        FASTCA_UNROLL
        for (size_t v = 0; v < Variables; ++v) Values::add_to(cells[v], of_row.lane);
    }
}

// For the variables in [first, last), and the rows from `begin`, whose `values` come one row after another.
template <class Code>
void scatter_rows(const Codes<Code>& codes, size_t first, size_t last, size_t begin, size_t n_rows,
                  const double* values, size_t width, double* sums) {
    for_panels<8>(last - first, [&](size_t q, auto variables) {
        using Variables = decltype(variables);
        for_panels<32>(width, [&](size_t column, auto panel) {
            scatter_panel<Variables::value, decltype(panel)::value>(codes, first + q, begin, n_rows, values + column,
                                                                    width, sums + column);
        });
    });
}

}  // namespace fastca
