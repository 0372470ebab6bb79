// Burt tables from triangles that lack one level of some variables. See fastca/backends/short_tables.py.
#include <cmath>

#include "kernels.hpp"

namespace fastca {
namespace {

constexpr double kAbsent = 1e-12;  // a share of the total that can only be rounding error

// Writes the cells of a row that were left out, and gives its total. The first variable lacks no level.
double complete(double* row, const ShortLayout& layout) {
    double total = 0;
    for (size_t j = 0; j < layout.offsets[1]; ++j) total += row[j];
    for (size_t q = 1; q < layout.left_out.size() + 1; ++q) {
        double others = row[layout.left_out[q - 1]] = 0;
        for (size_t j = layout.offsets[q]; j < layout.offsets[q + 1]; ++j) others += row[j];
        row[layout.left_out[q - 1]] = total - others;
    }
    return total;
}

}  // namespace

void restore_levels(const double* triangles, size_t n_tables, const ShortLayout& layout, double* tables, Team& team) {
    const size_t n_kept = layout.kept.size(), size = n_kept + layout.left_out.size();
    const size_t* kept = layout.kept.data();
    team.run(n_tables, [&](size_t t, size_t) {
        const double* triangle = triangles + t * (n_kept * (n_kept + 1) / 2);
        double* table = tables + t * size * size;
        for (size_t i = 0; i < n_kept; ++i) {
            double* row = table + kept[i] * size;
            for (size_t j = 0; j <= i; ++j) row[kept[j]] = triangle[i * (i + 1) / 2 + j];
            for (size_t j = i + 1, cell = j * (j + 1) / 2 + i; j < n_kept; cell += ++j) row[kept[j]] = triangle[cell];
            for (size_t j : layout.left_out) row[j] = 0;
        }
        // The rows that were left out come first, since whole rows are added quickly. Then so do their columns.
        std::vector<double> totals(size);
        for (size_t i = 0; i < layout.offsets[1]; ++i)
            for (size_t j = 0; j < size; ++j) totals[j] += table[i * size + j];
        for (size_t q = 1; q < layout.left_out.size() + 1; ++q) {
            const size_t lacking = layout.left_out[q - 1];
            double* row = table + lacking * size;
            std::copy_n(totals.data(), size, row);
            for (size_t i = layout.offsets[q]; i < layout.offsets[q + 1]; ++i)
                if (i != lacking)
                    for (size_t j = 0; j < size; ++j) row[j] -= table[i * size + j];
        }
        const double n = complete(totals.data(), layout);
        for (size_t lacking : layout.left_out) complete(table + lacking * size, layout);
        for (size_t lacking : layout.left_out) {
            double* row = table + lacking * size;
            if (std::abs(totals[lacking]) <= kAbsent * n) std::fill_n(row, size, 0.0);
            for (size_t i = 0; i < size; ++i) table[i * size + lacking] = row[i];
        }
    });
}

}  // namespace fastca
