// Thin tables: for each category, the sums of a few values over the rows that chose it. There is one for each group
// of rows, or one for each column of weights. One thread fills a table, in its cache, and then writes it out.
#include "scatter.hpp"
#include "sorter.hpp"

namespace fastca {
namespace {

constexpr size_t kRows = 128;    // whose amounts stay in the first-level cache
constexpr size_t kTogether = 4;  // doubles in a register

// A cell of `width` sums for each category, and as many amounts for each of some rows.
class Table {
public:
    Table(size_t n_categories, size_t width)
        : width_(width), n_cells_(n_categories * width), cells_(n_cells_), amounts_(kRows * width) {
        std::fill_n(amounts_.data(), kRows * width, 0.0);
    }

    const double* cell(size_t category) const { return &cells_[category * width_]; }

    // Counts some rows afresh. `fill(i, amounts)` writes the amounts of row i.
    template <class Code, class Fill>
    void count(const Codes<Code>& codes, size_t begin, size_t end, Fill fill) {
        std::fill_n(cells_.data(), n_cells_, 0.0);
        for (; begin < end; begin += kRows) {
            const size_t n = std::min(kRows, end - begin);
            for (size_t i = 0; i < n; ++i) fill(begin + i, &amounts_[i * width_]);
            scatter_rows(codes, 0, codes.n_variables(), begin, n, amounts_.data(), width_, cells_.data());
        }
    }

private:
    size_t width_, n_cells_;
    Buffer<double> cells_, amounts_;
};

}  // namespace

template <class Code>
void count_thin_groups(const Codes<Code>& codes, const RowValues& values, const GroupedRows& rows, size_t stride,
                       Team& team) {
    const size_t n_rows = codes.n_rows, n_values = values.n_columns, n_categories = codes.n_categories();
    const Sorter sorter(rows, n_rows, team);
    const Buffer<Code> room(codes.n_variables() * n_rows);
    const Buffer<uint32_t> order(n_rows);
    const Codes<Code> sorted = sorted_codes(codes, sorter, room, team, [&] {
        const Buffer<uint32_t> numbers(n_rows);
        std::iota(numbers.data(), numbers.data() + n_rows, uint32_t(0));
        sorter.sort(numbers.data(), order.data());
    });

    team.run_ranges(rows.n_groups, rows.n_groups / 256 + 1, [&](size_t first_group, size_t last_group, size_t) {
        Table table(n_categories, n_values == 1 ? 1 : (n_values + kTogether - 1) / kTogether * kTogether);
        for (size_t g = first_group; g < last_group; ++g) {
            if (sorter.start(g) == sorter.start(g + 1)) continue;
            table.count(sorted, sorter.start(g), sorter.start(g + 1), [&](size_t i, double* amounts) {
                FASTCA_PREFETCH(values.of(order[std::min(i + 24, n_rows - 1)]));
                const double* of_row = values.of(order[i]);
                const double weight = values.weight(order[i]);
                for (size_t v = 0; v < n_values; ++v) amounts[v] = weight * of_row[v];
            });
            for (size_t v = 0; v < n_values; ++v) {
                double* sums = rows.sums + g * rows.width + v * stride;
                for (size_t j = 0; j < n_categories; ++j) sums[j] += table.cell(j)[v];
            }
        }
    });
}

template <class Code>
void count_thin_weighted(const Codes<Code>& codes, const RowValues& values,
                         const std::vector<const double*>& multipliers, double* tables, Team& team) {
    const size_t n_values = values.n_columns, n_categories = codes.n_categories();
    team.run_ranges(multipliers.size(), kTogether, [&](size_t first, size_t last, size_t) {
        const double* times[kTogether];  // The last columns repeat, to fill the register.
        for (size_t r = 0; r < kTogether; ++r) times[r] = multipliers[std::min(first + r, last - 1)];
        Table table(n_categories, n_values * kTogether);
        table.count(codes, 0, codes.n_rows, [&](size_t i, double* amounts) {
            using Replicates = Lanes<double, kTogether>;
            const double weight = values.weight(i), *of_row = values.of(i);
            const Replicates each{{times[0][i], times[1][i], times[2][i], times[3][i]}};
            for (size_t v = 0; v < n_values; ++v)
                Replicates::write_scaled(amounts + v * kTogether, weight * of_row[v], each);
        });
        for (size_t r = first; r < last; ++r)
            for (size_t v = 0; v < n_values; ++v)
                for (size_t j = 0; j < n_categories; ++j)
                    tables[(r * n_values + v) * n_categories + j] = table.cell(j)[v * kTogether + r - first];
    });
}

template void count_thin_groups(const Codes<uint8_t>&, const RowValues&, const GroupedRows&, size_t, Team&);
template void count_thin_groups(const Codes<uint16_t>&, const RowValues&, const GroupedRows&, size_t, Team&);
template void count_thin_weighted(const Codes<uint8_t>&, const RowValues&, const std::vector<const double*>&, double*,
                                  Team&);
template void count_thin_weighted(const Codes<uint16_t>&, const RowValues&, const std::vector<const double*>&, double*,
                                  Team&);

}  // namespace fastca
