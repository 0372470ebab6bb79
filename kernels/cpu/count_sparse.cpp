// A sparse Burt table, a row at a time: the answers of those who chose a category are added up in
// one dense row, whose filled cells are kept.
#include <memory>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "kernels.hpp"
#include "lanes.hpp"

namespace fastca {
namespace {

// The respondents of each level of variable q, in order; `ends` tells where each level's stop.
template <class Code>
void sort_by_level(const Codes<Code>& codes, size_t q, const double* weights, std::vector<uint32_t>& order,
                   std::vector<size_t>& ends) {
    const Code* chosen = codes.variable(q);
    ends.assign(codes.levels[q] + 1, 0);
    for (size_t i = 0; i < codes.n_rows; ++i) ends[chosen[i] + 1] += !weights || weights[i] != 0;
    for (size_t level = 0; level < codes.levels[q]; ++level) ends[level + 1] += ends[level];
    order.resize(codes.n_rows + 16);  // the prefetch looks past the end
    for (size_t i = 0; i < codes.n_rows; ++i)
        if (!weights || weights[i] != 0) order[ends[chosen[i]]++] = uint32_t(i);
}

template <class Code>
FASTCA_NOINLINE void add_answers(const Codes<Code>& codes, const Code* answers, const uint32_t* rows, size_t n_rows,
                                 const double* weights, double* row) {
    const size_t n_variables = codes.n_variables();
    std::vector<double*> cells(n_variables);
    for (size_t v = 0; v < n_variables; ++v) cells[v] = row + codes.offsets[v];
    for (size_t i = 0; i < n_rows; ++i) {
        const Code *chosen = answers + rows[i] * n_variables, *coming = answers + rows[i + 15] * n_variables;
        FASTCA_PREFETCH(coming), FASTCA_PREFETCH(coming + n_variables - 1);
        if (weights) FASTCA_PREFETCH(weights + rows[i + 15]);
        const double weight = weights ? weights[rows[i]] : 1.0;
        size_t v = 0;
        for (; v + 4 <= n_variables; v += 4)
            for (size_t u = v; u < v + 4; ++u) cells[u][chosen[u]] += weight;
        for (; v < n_variables; ++v) cells[v][chosen[v]] += weight;
    }
}

}  // namespace

template <class Code>
void count_sparse(const Codes<Code>& codes, const double* weights, const SparseRows& burt, Team& team) {
    const size_t n_variables = codes.n_variables(), size = codes.n_categories();
    // Each variable's rows go where there is sure to be room, and the gaps are closed at the end.
    std::vector<size_t> firsts{0};
    for (size_t q = 0; q < n_variables; ++q) {
        firsts.push_back(firsts.back());
        for (size_t v = 0; v < n_variables; ++v)
            firsts.back() += v == q ? codes.levels[q] : std::min(codes.levels[q] * codes.levels[v], codes.n_rows);
    }
    if (firsts.back() > burt.capacity) throw std::invalid_argument("the table has too little room");

    std::unique_ptr<Code[]> answers(new Code[codes.n_rows * n_variables + 1]);  // a respondent's lie together
    team.run_ranges(codes.n_rows, 1 << 16, [&](size_t first, size_t last, size_t) {
        for (size_t begin = first; begin < last; begin += 256)
            for (size_t q = 0; q < n_variables; ++q) {
                const Code* __restrict chosen = codes.variable(q);
                Code* __restrict own = &answers[q];
                for (size_t i = begin, end = std::min(last, begin + 256); i < end; ++i)
                    own[i * n_variables] = chosen[i];
            }
    });

    std::vector<std::vector<uint32_t>> orders(team.size());
    team.run(n_variables, [&](size_t q, size_t member) {
        std::vector<size_t> ends;
        sort_by_level(codes, q, weights, orders[member], ends);
        std::vector<double> row(size);
        std::vector<int32_t> listed(size + 1);
        size_t written = firsts[q];
        for (size_t level = 0, begin = 0; level < codes.levels[q]; begin = ends[level++]) {
            const uint32_t* rows = &orders[member][begin];
            size_t n_rows = ends[level] - begin, filled = 0;
            add_answers(codes, answers.get(), rows, n_rows, weights, row.data());
            // A busy row is scanned for its filled cells; those of a quiet one are listed from the answers.
            if (n_rows * n_variables > size / 16) {
                for (size_t j = 0; j < size; ++j) listed[filled] = int32_t(j), filled += row[j] != 0;
            } else {
                for (size_t v = 0; v < n_variables; ++v)
                    for (size_t i = 0; i < n_rows; ++i)
                        listed[filled++] = int32_t(codes.offsets[v] + answers[rows[i] * n_variables + v]);
                std::sort(listed.begin(), listed.begin() + filled);
                filled = size_t(std::unique(listed.begin(), listed.begin() + filled) - listed.begin());
            }
            for (size_t i = 0; i < filled; ++i, ++written)
                burt.columns[written] = listed[i], burt.values[written] = std::exchange(row[listed[i]], 0.0);
            burt.starts[codes.offsets[q] + level + 1] = int64_t(filled);
        }
    });

    burt.starts[0] = 0;
    std::partial_sum(burt.starts, burt.starts + size + 1, burt.starts);
    for (size_t q = 0; q < n_variables; ++q) {
        size_t to = size_t(burt.starts[codes.offsets[q]]), n = size_t(burt.starts[codes.offsets[q + 1]]) - to;
        std::memmove(burt.columns + to, burt.columns + firsts[q], n * sizeof(int32_t));
        std::memmove(burt.values + to, burt.values + firsts[q], n * sizeof(double));
    }
}

template void count_sparse(const Codes<uint8_t>&, const double*, const SparseRows&, Team&);
template void count_sparse(const Codes<uint16_t>&, const double*, const SparseRows&, Team&);

}  // namespace fastca
