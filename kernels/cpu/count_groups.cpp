// A Burt table for each group of rows. The rows are put in the order of their groups, and each group is
// then counted by one thread, with the kernel for a single table.
#include <numeric>

#include "buffer.hpp"
#include "kernels.hpp"

namespace fastca {
namespace {

// Where each group's rows start once they are in order, and where the last one's end.
std::vector<size_t> starts_of(const GroupedRows& rows, size_t n_rows) {
    std::vector<size_t> starts(rows.n_groups + 1);
    for (size_t i = 0; i < n_rows; ++i) ++starts[size_t(rows.group[i]) + 1];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    return starts;
}

template <class T>
void scatter(const T* __restrict values, const uint32_t* __restrict places, size_t n_rows, T* __restrict sorted) {
    for (size_t i = 0; i < n_rows; ++i) sorted[places[i]] = values[i];
}

void add_lower_triangle(const double* table, size_t size, double* sums) {
    for (size_t i = 0; i < size; sums += ++i)
        for (size_t j = 0; j <= i; ++j) sums[j] += table[i * size + j];
}

}  // namespace

template <class Code>
void count_groups(const Codes<Code>& codes, const Groups& fused, const double* weights, const GroupedRows& rows,
                  Team& team) {
    const size_t n_rows = codes.n_rows, n_variables = codes.n_variables(), size = codes.n_categories();
    const std::vector<size_t> starts = starts_of(rows, n_rows);

    // Rows keep their order within a group, so that sums round alike on any number of threads.
    Buffer<uint32_t> places(n_rows);
    std::vector<size_t> next = starts;
    for (size_t i = 0; i < n_rows; ++i) places[i] = uint32_t(next[size_t(rows.group[i])]++);
    Buffer<Code> sorted(n_variables * n_rows);
    Buffer<double> sorted_weights(weights ? n_rows : 0);
    team.run(n_variables + (weights ? 1 : 0), [&](size_t q, size_t) {
        if (q < n_variables)
            scatter(codes.variable(q), places.data(), n_rows, &sorted[q * n_rows]);
        else
            scatter(weights, places.data(), n_rows, sorted_weights.data());
    });

    std::vector<std::vector<double>> tables(team.size());
    team.run(rows.n_groups, [&](size_t g, size_t member) {
        if (starts[g] == starts[g + 1]) return;
        Codes<Code> members{{}, starts[g + 1] - starts[g], codes.levels, codes.offsets};
        for (size_t q = 0; q < n_variables; ++q) members.data.push_back(&sorted[q * n_rows + starts[g]]);
        std::vector<double>& table = tables[member];
        table.resize(size * size);
        Team alone(1, [] {});
        if (fused.empty())
            count_bits(members, table.data(), alone);
        else
            count_pairs(members, fused, weights ? &sorted_weights[starts[g]] : nullptr, table.data(), alone);
        add_lower_triangle(table.data(), size, rows.sums + g * rows.width);
    });
}

template void count_groups(const Codes<uint8_t>&, const Groups&, const double*, const GroupedRows&, Team&);
template void count_groups(const Codes<uint16_t>&, const Groups&, const double*, const GroupedRows&, Team&);

}  // namespace fastca
