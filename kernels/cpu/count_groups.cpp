// A Burt table for each group of rows. The rows are put in the order of their groups, and each group is
// then counted by one thread, with the kernel for a single table.
#include <optional>

#include "count_bits.hpp"
#include "histograms.hpp"
#include "sorter.hpp"

namespace fastca {
namespace {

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
    const Sorter sorter(rows, codes.n_rows, team);
    const Buffer<Code> room(codes.n_variables() * codes.n_rows);
    const Buffer<double> sorted_weights(weights ? codes.n_rows : 0);
    const Codes<Code> sorted = sorted_codes(codes, sorter, room, team, [&] {
        if (weights) sorter.sort(weights, sorted_weights.data());
    });

    if (!fused.empty())
        return count_by_histograms(sorted, fused, weights ? sorted_weights.data() : nullptr, sorter, rows, team);
    count_each<BitCounts<Code>>(
        sorter, rows, team, [&](auto& counter, size_t) { counter.emplace(sorted); },
        [&](BitCounts<Code>& counter, size_t begin, size_t end) { counter.add(sorted, begin, end); });
}

template void count_groups(const Codes<uint8_t>&, const Groups&, const double*, const GroupedRows&, Team&);
template void count_groups(const Codes<uint16_t>&, const Groups&, const double*, const GroupedRows&, Team&);

}  // namespace fastca
