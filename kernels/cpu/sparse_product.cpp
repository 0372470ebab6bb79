// A sparse table, or its transpose, times a block of vectors.
#include "kernels.hpp"
#include "lanes.hpp"

namespace fastca {
namespace {

// Columns [first, first + N) of x, aligned so that no row straddles two cache lines.
template <size_t N>
std::vector<Lanes<double, N>> panel_of(const double* x, size_t n_rows, size_t width, size_t first) {
    std::vector<Lanes<double, N>> panel(n_rows);
    for (size_t i = 0; i < n_rows; ++i) panel[i] = Lanes<double, N>::load(x + i * width + first);
    return panel;
}

}  // namespace

void sparse_times(const SparseView& table, const double* x, size_t width, double* product, Team& team) {
    for_panels(width, [&](size_t first, auto panel) {
        constexpr size_t N = decltype(panel)::value;
        const auto rows = panel_of<N>(x, table.n_columns, width, first);
        team.run_ranges(table.n_rows, 64, [&, table](size_t begin, size_t end, size_t) {
            for (size_t i = begin; i < end; ++i) {
                Lanes<double, N> even{}, odd{};  // two sums, so that one addition need not wait for the last
                int64_t at = table.starts[i], stop = table.starts[i + 1];
                for (; at + 1 < stop; at += 2) {
                    even.add_scaled(table.value(at), rows[table.columns[at]].lane);
                    odd.add_scaled(table.value(at + 1), rows[table.columns[at + 1]].lane);
                }
                if (at < stop) even.add_scaled(table.value(at), rows[table.columns[at]].lane);
                even += odd;
                std::copy_n(even.lane, N, product + i * width + first);
            }
        });
    });
}

// Each task owns a range of columns and walks all the rows, so no transposed copy is needed and
// every sum is taken in the same order whatever the ranges.
void sparse_transposed_times(const SparseView& table, const std::vector<size_t>& bounds, const double* x, size_t width,
                             double* product, Team& team) {
    for_panels(width, [&](size_t first, auto panel) {
        constexpr size_t N = decltype(panel)::value;
        team.run(bounds.size() - 1, [&, table](size_t task, size_t) {
            const int32_t low = int32_t(bounds[task]), high = int32_t(bounds[task + 1]);
            std::vector<Lanes<double, N>> sums(size_t(high - low));
            for (size_t i = 0; i < table.n_rows; ++i) {
                const auto row = Lanes<double, N>::load(x + i * width + first);
                const int32_t *at = table.columns + table.starts[i], *stop = table.columns + table.starts[i + 1];
                if (low > 0) at = std::lower_bound(at, stop, low);
                for (; at < stop && *at < high; ++at)
                    sums[*at - low].add_scaled(table.value(at - table.columns), row.lane);
            }
            for (size_t j = 0; j < sums.size(); ++j) std::copy_n(sums[j].lane, N, product + (low + j) * width + first);
        });
    });
}

}  // namespace fastca
