// A sparse table, or its transpose, times a block of vectors. The vectors lie one after another.
#include "buffer.hpp"
#include "kernels.hpp"
#include "lanes.hpp"

namespace fastca {
namespace {

constexpr size_t kTaskCells = 1 << 16;

// Calls visit(turn, column, value) for the cells in [at, stop), where `turn` is 0 and 1 by turns.
template <bool Squared, class Visit>
FASTCA_INLINE void walk(const SparseView& table, int64_t at, int64_t stop, Visit visit) {
    auto step = [&](size_t turn, int64_t cell) {
        const double value = table.values[cell];
        visit(turn, table.columns[cell], Squared ? value * value : value);
    };
    for (; at + 4 <= stop; at += 4) {
        // The gathers keep the processor too busy to fetch the table ahead by itself.
        FASTCA_PREFETCH(reinterpret_cast<const void*>(uintptr_t(table.values + at) + 2048));
        FASTCA_PREFETCH(reinterpret_cast<const void*>(uintptr_t(table.columns + at) + 2048));
        step(0, at), step(1, at + 1), step(0, at + 2), step(1, at + 3);
    }
    for (; at < stop; ++at) step(0, at);
}

// The first row of part i of n, when the parts hold about as many cells each.
size_t first_row(const SparseView& table, size_t i, size_t n) {
    if (i == n) return table.n_rows;
    const int64_t cell = int64_t(table.n_cells() / n * i);
    return size_t(std::lower_bound(table.starts, table.starts + table.n_rows, cell) - table.starts);
}

// Element i of each of N vectors of this length.
template <size_t N>
Lanes<double, N> row_of(const double* vectors, size_t length, size_t i) {
    Lanes<double, N> row;
    for (size_t v = 0; v < N; ++v) row.lane[v] = vectors[v * length + i];
    return row;
}

template <size_t N>
void set_row(double* vectors, size_t length, size_t i, const Lanes<double, N> row) {
    for (size_t v = 0; v < N; ++v) vectors[v * length + i] = row.lane[v];
}

template <size_t N, bool Squared>
void times(const SparseView& table, const double* x, double* product, Team& team) {
    using Row = Lanes<double, N>;
    const Buffer<Row> aligned(table.n_columns);  // so that a cell gathers from one cache line
    Row* const rows = aligned.data();
    for (size_t j = 0; j < table.n_columns; ++j) rows[j] = row_of<N>(x, table.n_columns, j);
    const size_t n_tasks = table.n_cells() / kTaskCells + 1;
    team.run(n_tasks, [=](size_t task, size_t) {
        const SparseView own = table;  // whose pointers no store can be taken to change
        for (size_t i = first_row(own, task, n_tasks), end = first_row(own, task + 1, n_tasks); i < end; ++i) {
            Row sums[2] = {};  // two, so that one addition need not wait for the last
            walk<Squared>(own, own.starts[i], own.starts[i + 1], [&](size_t turn, int32_t column, double value) {
                sums[turn].add_scaled(value, rows[column].lane);
            });
            sums[0] += sums[1];
            set_row(product, own.n_rows, i, sums[0]);
        }
    });
}

// The cells of these rows and columns, times x, are added to `sums`.
template <size_t N, bool Squared>
void scatter(const SparseView table, size_t begin, size_t end, int32_t low, int32_t high, const double* x,
             Lanes<double, N>* sums) {
    for (size_t i = begin; i < end; ++i) {
        const auto row = row_of<N>(x, table.n_rows, i);
        const int32_t *at = table.columns + table.starts[i], *stop = table.columns + table.starts[i + 1];
        if (low > 0) at = std::lower_bound(at, stop, low);
        if (size_t(high) < table.n_columns) stop = std::lower_bound(at, stop, high);
        walk<Squared>(table, at - table.columns, stop - table.columns,
                      [&](size_t, int32_t column, double value) { sums[column].add_scaled(value, row.lane); });
    }
}

// No transposed copy is made. The rows are cut into bands, each with sums of its own, as far as the
// cells repay those. The table alone decides that, so threads change no rounding. Where bands are
// fewer than threads, each is shared out by columns too.
template <size_t N, bool Squared>
void transposed_times(const SparseView& table, const double* x, double* product, Team& team) {
    using Row = Lanes<double, N>;
    const size_t n_columns = table.n_columns, most_tasks = table.n_cells() / kTaskCells + 1;
    size_t n_bands = most_tasks > 1 && table.n_cells() > 4 * n_columns ? 2 : 1;  // Sharing out short rows is slow.
    while (2 * n_bands <= std::min(most_tasks, table.n_cells() / (32 * n_columns + 1))) n_bands *= 2;
    const size_t n_ranges = (std::min(team.size(), most_tasks) + n_bands - 1) / n_bands;

    const Buffer<Row> sums(n_bands * n_columns);
    team.run(n_bands * n_ranges, [&](size_t task, size_t) {
        const size_t band = task / n_ranges, range = task % n_ranges;
        const size_t low = n_columns * range / n_ranges, high = n_columns * (range + 1) / n_ranges;
        Row* own = &sums[band * n_columns];
        std::fill(own + low, own + high, Row{});
        scatter<N, Squared>(table, first_row(table, band, n_bands), first_row(table, band + 1, n_bands), int32_t(low),
                            int32_t(high), x, own);
    });
    team.run_ranges(n_columns, 4096, [&](size_t begin, size_t end, size_t) {
        for (size_t band = 1; band < n_bands; ++band)
            for (size_t j = begin; j < end; ++j) sums[j] += sums[band * n_columns + j];
        for (size_t j = begin; j < end; ++j) set_row(product, n_columns, j, sums[j]);
    });
}

}  // namespace

void sparse_product(const SparseView& table, bool squared, bool transposed, const double* x, size_t width,
                    double* product, Team& team) {
    const size_t from = transposed ? table.n_rows : table.n_columns, to = transposed ? table.n_columns : table.n_rows;
    for_panels(width, [&](size_t first, auto panel) {
        constexpr size_t N = decltype(panel)::value;
        const auto multiply = transposed ? (squared ? transposed_times<N, true> : transposed_times<N, false>)
                                         : (squared ? times<N, true> : times<N, false>);
        multiply(table, x + first * from, product + first * to, team);
    });
}

}  // namespace fastca
