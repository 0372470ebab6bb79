// A Burt table for each group of rows. The rows are put in the order of their groups, and each group is
// then counted by one thread, with the kernel for a single table.
#include <numeric>
#include <optional>

#include "count_bits.hpp"
#include "histograms.hpp"

namespace fastca {
namespace {

// Sorts by group, a block of rows at a time: writing single rows to a thousand places would miss the cache each time.
// Rows keep their order within a group, so that sums round alike on any number of threads.
class Sorter {
public:
    Sorter(const GroupedRows& rows, size_t n_rows, Team& team)
        : n_rows_(n_rows), starts_(rows.n_groups + 1), order_(n_rows), runs_((n_rows + kBlock - 1) / kBlock) {
        team.run_ranges(n_rows, kBlock, [&](size_t begin, size_t end, size_t) { sort_block(rows, begin, end); });
        for (const auto& block : runs_)
            for (const Run& run : block) starts_[run.group + 1] += run.n_rows;
        std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
        std::vector<size_t> next = starts_;
        for (auto& block : runs_)
            for (Run& run : block) run.place = next[run.group], next[run.group] += run.n_rows;
    }

    // Where a group's rows start once they are in order, which is where those of the one before end.
    size_t start(size_t group) const { return starts_[group]; }

    template <class T>
    void sort(const T* values, T* sorted) const {
        Buffer<T> of_block(kBlock);
        for (size_t begin = 0; begin < n_rows_; begin += kBlock) {
            T* __restrict in_order = of_block.data();
            const uint16_t* order = &order_[begin];
            for (size_t i = 0, n = std::min(kBlock, n_rows_ - begin); i < n; ++i)
                in_order[i] = values[begin + order[i]];
            for (const Run& run : runs_[begin / kBlock])
                std::copy_n(in_order, run.n_rows, sorted + run.place), in_order += run.n_rows;
        }
    }

private:
    static constexpr size_t kBlock = 1 << 16;

    struct Run {  // the rows that a group has in a block
        size_t group, n_rows, place;
    };

    void sort_block(const GroupedRows& rows, size_t begin, size_t end) {
        std::vector<uint32_t> next(rows.n_groups + 1);
        for (size_t i = begin; i < end; ++i) ++next[size_t(rows.group[i]) + 1];
        for (size_t g = 0; g < rows.n_groups; ++g)
            if (next[g + 1]) runs_[begin / kBlock].push_back({g, next[g + 1], 0});
        std::partial_sum(next.begin(), next.end(), next.begin());
        for (size_t i = begin; i < end; ++i) order_[begin + next[size_t(rows.group[i])]++] = uint16_t(i - begin);
    }

    size_t n_rows_;
    std::vector<size_t> starts_;
    Buffer<uint16_t> order_;  // within each block
    std::vector<std::vector<Run>> runs_;
};

// `count(counter, begin, end)` adds some rows to a counter. Each thread makes one, and uses it for all its groups.
template <class Counter, class Make, class Count>
void count_each(const Sorter& sorter, const GroupedRows& rows, Team& team, Make make, Count count) {
    std::vector<std::optional<Counter>> counters(team.size());
    team.run(rows.n_groups, [&](size_t g, size_t member) {
        if (sorter.start(g) == sorter.start(g + 1)) return;
        if (!counters[member]) make(counters[member], member);
        count(*counters[member], sorter.start(g), sorter.start(g + 1));
        counters[member]->move_to(rows.sums + g * rows.width);
    });
}

template <class Code>
void count_by_histograms(const Codes<Code>& codes, const Groups& fused, const double* weights, const Sorter& sorter,
                         const GroupedRows& rows, Team& team) {
    using Cell = Lanes<double, 1>;
    using Counter = Histograms<Code, Cell, Cell, 4>;
    size_t most = 0;
    for (size_t g = 0; g < rows.n_groups; ++g) most = std::max(most, sorter.start(g + 1) - sorter.start(g));
    most = std::min(most, kRowsForOneTable);
    std::vector<Team> alone(team.size(), Team(1, [] {}));
    count_each<Counter>(
        sorter, rows, team, [&](auto& counter, size_t member) { counter.emplace(codes, fused, most, alone[member]); },
        [&](Counter& counter, size_t begin, size_t end) {
            for (; begin < end; begin += most)
                counter.add(begin, std::min(begin + most, end),
                            [=](size_t i) { return Cell{weights ? weights[begin + i] : 1.0}; });
        });
}

}  // namespace

template <class Code>
void count_groups(const Codes<Code>& codes, const Groups& fused, const double* weights, const GroupedRows& rows,
                  Team& team) {
    const size_t n_rows = codes.n_rows, n_variables = codes.n_variables();
    const Sorter sorter(rows, n_rows, team);
    Buffer<Code> sorted_codes(n_variables * n_rows);
    Buffer<double> sorted_weights(weights ? n_rows : 0);
    team.run(n_variables + 1, [&](size_t task, size_t) {
        if (task > 0)
            sorter.sort(codes.variable(task - 1), &sorted_codes[(task - 1) * n_rows]);
        else if (weights)
            sorter.sort(weights, sorted_weights.data());
    });
    Codes<Code> sorted = codes;
    for (size_t q = 0; q < n_variables; ++q) sorted.data[q] = &sorted_codes[q * n_rows];

    if (!fused.empty())
        return count_by_histograms(sorted, fused, weights ? sorted_weights.data() : nullptr, sorter, rows, team);
    count_each<BitCounts<Code>>(
        sorter, rows, team, [&](auto& counter, size_t) { counter.emplace(sorted); },
        [&](BitCounts<Code>& counter, size_t begin, size_t end) { counter.add(sorted, begin, end); });
}

template void count_groups(const Codes<uint8_t>&, const Groups&, const double*, const GroupedRows&, Team&);
template void count_groups(const Codes<uint16_t>&, const Groups&, const double*, const GroupedRows&, Team&);

}  // namespace fastca
