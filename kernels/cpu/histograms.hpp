// Burt tables from histograms. Variables are fused into groups, each pair of groups is
// cross-tabulated, and the tables of the variables are summed out of that. A cell of a histogram
// is a Lanes, so the same code counts one table or, with one addition, many replicates.
#pragma once

#include <array>
#include <stdexcept>

#include "buffer.hpp"
#include "kernels.hpp"
#include "lanes.hpp"

namespace fastca {

constexpr size_t kRowsForOneTable = 1 << 19;  // whose fused codes are held at once

// Cell is what a histogram holds, and Sum what the Burt table holds. Tile histograms fill at once:
// they share their loads, and a run of equal answers no longer waits on one cell.
template <class Code, class Cell, class Sum, size_t Tile>
class Histograms {
public:
    Histograms(const Codes<Code>& codes, const Groups& groups, size_t max_rows, Team& team)
        : codes_(codes),
          groups_(groups),
          team_(team),
          stride_(max_rows + 32),
          fused_(std::max<size_t>(groups.size(), 2) * stride_),
          sums_(triangle(codes.n_categories(), 0)),
          scratches_(team.size()) {
        if (groups_.size() == 1) groups_.emplace_back();  // A lone group is crossed with an empty one.
        for (size_t a = 0; a < groups_.size(); ++a) {
            joint_.push_back(1);
            categories_.emplace_back();
            for (size_t q : groups_[a]) {
                joint_[a] *= codes.levels[q];
                for (size_t j = codes.offsets[q]; j < codes.offsets[q + 1]; ++j) categories_[a].push_back(j);
            }
            firsts_.push_back(firsts_.back() + joint_[a]);
            for (size_t b = a + 1; b < groups_.size(); b += Tile) tasks_.push_back({a, b});
        }
        if (firsts_.back() > UINT16_MAX + 1) throw std::invalid_argument("the groups have too many joint levels");
    }

    // Adds rows [begin, end), of which the i-th weighs weight(i).
    template <class Weight>
    void add(size_t begin, size_t end, Weight weight) {
        size_t n = end - begin;
        team_.run_ranges(n, 16384, [&](size_t from, size_t to, size_t) { fuse(begin, from, to); });
        team_.run(tasks_.size(), [&](size_t task, size_t member) {
            tabulate(tasks_[task][0], tasks_[task][1], n, weight, scratches_[member]);
        });
    }

    // Writes the first n_lanes tables, and starts again from zero.
    void write(double* burts, size_t n_lanes) {
        size_t size = codes_.n_categories();
        team_.run_ranges(size, 64, [&](size_t begin, size_t end, size_t) {
            std::vector<Sum> row(size);
            for (size_t i = begin; i < end; ++i) {
                for (size_t j = 0; j < size; ++j) row[j] = sum(i, j);
                for (size_t r = 0; r < n_lanes; ++r)
                    for (size_t j = 0; j < size; ++j) burts[(r * size + i) * size + j] = double(row[j].lane[r]);
            }
        });
        std::fill(sums_.begin(), sums_.end(), Sum{});
    }

    // Adds the first table to a lower triangle, and starts again from zero.
    void move_to(double* triangle) {
        for (Sum& sum : sums_) *triangle++ += double(sum.lane[0]), sum = Sum{};
    }

private:
    struct Scratch {
        std::vector<Cell> cells, strips, margins;
    };

    static size_t triangle(size_t row, size_t column) { return row * (row + 1) / 2 + column; }
    Sum& sum(size_t i, size_t j) { return sums_[triangle(std::max(i, j), std::min(i, j))]; }

    // The joint levels of all the groups are numbered in one sequence.
    void fuse(size_t origin, size_t from, size_t to) {
        for (size_t g = 0; g < groups_.size(); ++g) {
            uint16_t* __restrict fused = &fused_[g * stride_];
            std::fill(fused + from, fused + to, uint16_t(firsts_[g]));
            size_t rest = joint_[g];
            for (size_t q : groups_[g]) {
                const Code* __restrict chosen = codes_.variable(q) + origin;
                const uint16_t place = uint16_t(rest /= codes_.levels[q]);
                for (size_t i = from; i < to; ++i) fused[i] = uint16_t(fused[i] + chosen[i] * place);
            }
        }
    }

    // The inner loop. `origin` is where the cell of the joint levels 0 and 0 would be.
    template <size_t N, class Weight>
    FASTCA_NOINLINE static void fill(size_t n_histograms, uintptr_t origin, size_t row_bytes, const uint16_t* first,
                                     const uint16_t* second, size_t stride, size_t n, Weight weight) {
        if constexpr (N > 1)
            if (n_histograms < N) return fill<N - 1>(n_histograms, origin, row_bytes, first, second, stride, n, weight);
        for (size_t i = 0; i < n; ++i) {
            Cell amount = weight(i), *row = reinterpret_cast<Cell*>(origin + first[i] * row_bytes);
            for (size_t t = 0; t < N; ++t) row[second[t * stride + i]] += amount;
        }
    }

    // Crosses group a with the Tile groups from b on, or with as many of them as there are.
    template <class Weight>
    void tabulate(size_t a, size_t b, size_t n, Weight weight, Scratch& scratch) {
        const size_t n_histograms = std::min(Tile, groups_.size() - b);
        // The histograms lie side by side, so that one multiplication finds the row of them all.
        const size_t width = firsts_[b + n_histograms] - firsts_[b];
        scratch.cells.assign(joint_[a] * width, Cell{});
        Cell* cells = scratch.cells.data();
        const uintptr_t origin = uintptr_t(cells) - (firsts_[a] * width + firsts_[b]) * sizeof(Cell);
        fill<Tile>(n_histograms, origin, width * sizeof(Cell), &fused_[a * stride_], &fused_[b * stride_], stride_, n,
                   weight);
        if (b == a + 1) add_own_pairs(a, cells, width, joint_[b], 1);
        if (a + 2 == groups_.size()) add_own_pairs(b, cells, 1, joint_[a], width);
        sum_out(a, cells, width, scratch.strips);
        for (size_t i = 0; i < categories_[a].size(); ++i)
            for (size_t t = 0; t < n_histograms; ++t) {
                sum_out(b + t, &scratch.strips[i * width + firsts_[b + t] - firsts_[b]], 1, scratch.margins);
                for (size_t j = 0; j < scratch.margins.size(); ++j)
                    sum(categories_[a][i], categories_[b + t][j]) += scratch.margins[j];
            }
    }

    // From a row of `width` cells for each joint level of group g to a row for each of its categories.
    // Each variable in turn is read off and then folded away, which spoils `cells`.
    FASTCA_NOINLINE void sum_out(size_t g, Cell* cells, size_t width, std::vector<Cell>& margins) const {
        margins.assign(categories_[g].size() * width, Cell{});
        Cell* margin = margins.data();
        size_t rest = joint_[g];
        for (size_t q : groups_[g]) {
            rest /= codes_.levels[q];
            for (size_t level = 0; level < codes_.levels[q]; ++level, margin += width) {
                const Cell* slab = cells + level * rest * width;
                for (size_t row = 0; row < rest; ++row)
                    for (size_t i = 0; i < width; ++i) margin[i] += slab[row * width + i];
                if (level > 0 && q != groups_[g].back())
                    for (size_t i = 0; i < rest * width; ++i) cells[i] += slab[i];
            }
        }
    }

    // The pairs within group g, from the margin of a histogram that crosses it with `n_other` joint levels.
    FASTCA_NOINLINE void add_own_pairs(size_t g, const Cell* cells, size_t own_step, size_t n_other,
                                       size_t other_step) {
        std::vector<size_t> chosen;
        for (size_t joint = 0; joint < joint_[g]; ++joint) {
            Cell total{};
            for (size_t i = 0; i < n_other; ++i) total += cells[joint * own_step + i * other_step];
            chosen.clear();
            size_t rest = joint_[g];
            for (size_t q : groups_[g]) {
                rest /= codes_.levels[q];
                chosen.push_back(codes_.offsets[q] + joint / rest % codes_.levels[q]);
                for (size_t other : chosen) sum(chosen.back(), other) += total;
            }
        }
    }

    const Codes<Code>& codes_;
    Groups groups_;
    Team& team_;
    size_t stride_;
    Buffer<uint16_t> fused_;
    std::vector<Sum> sums_;  // the lower triangle; no two tasks share a cell
    std::vector<Scratch> scratches_;
    std::vector<size_t> joint_, firsts_{0};  // each group's number of joint levels, and the first of them
    std::vector<std::vector<size_t>> categories_;
    std::vector<std::array<size_t, 2>> tasks_;
};

}  // namespace fastca
