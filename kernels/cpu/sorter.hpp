// Puts rows in the order of their groups.
#pragma once

#include <numeric>

#include "buffer.hpp"
#include "kernels.hpp"

namespace fastca {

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

// The codes in that order, which `room` holds. `also` is other work to be done meanwhile.
template <class Code, class Work>
Codes<Code> sorted_codes(const Codes<Code>& codes, const Sorter& sorter, const Buffer<Code>& room, Team& team,
                         Work also) {
    team.run(codes.n_variables() + 1, [&](size_t task, size_t) {
        if (task == 0) return also();
        sorter.sort(codes.variable(task - 1), &room[(task - 1) * codes.n_rows]);
    });
    Codes<Code> sorted = codes;
    for (size_t q = 0; q < codes.n_variables(); ++q) sorted.data[q] = &room[q * codes.n_rows];
    return sorted;
}

}  // namespace fastca
