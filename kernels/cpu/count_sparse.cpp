// A sparse Burt table, a row at a time: the answers of those who chose a category are added up in
// one dense row, whose filled cells are kept.
#include <memory>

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

}  // namespace

template <class Code>
SparseRows count_sparse(const Codes<Code>& codes, const double* weights, Team& team) {
    size_t n_variables = codes.n_variables(), size = codes.n_categories();
    std::unique_ptr<Code[]> answers(new Code[codes.n_rows * n_variables + 1]);  // a respondent's lie together
    team.run_ranges(codes.n_rows, 1024, [&](size_t begin, size_t end, size_t) {
        for (size_t q = 0; q < n_variables; ++q) {
            const Code* chosen = codes.variable(q);
            for (size_t i = begin; i < end; ++i) answers[i * n_variables + q] = chosen[i];
        }
    });

    std::vector<SparseRows> parts(n_variables);
    std::vector<std::vector<uint32_t>> orders(team.size());
    team.run(n_variables, [&](size_t q, size_t member) {
        auto& order = orders[member];
        std::vector<size_t> ends;
        sort_by_level(codes, q, weights, order, ends);
        std::vector<double> row(size);
        std::vector<int32_t> columns(size + 1);
        const size_t* offsets = codes.offsets.data();
        SparseRows& part = parts[q];
        for (size_t level = 0, begin = 0; level < codes.levels[q]; begin = ends[level++]) {
            // A busy row is scanned for its filled cells; a quiet one notes them as they fill.
            bool busy = (ends[level] - begin) * n_variables > size / 8;
            size_t filled = 0;
            for (size_t at = begin; at < ends[level]; ++at) {
                FASTCA_PREFETCH(&answers[order[at + 12] * n_variables]);
                const Code* chosen = &answers[order[at] * n_variables];
                double weight = weights ? weights[order[at]] : 1.0;
                for (size_t v = 0; v < n_variables; ++v) row[offsets[v] + chosen[v]] += weight;
                if (!busy)
                    for (size_t v = 0; v < n_variables; ++v) columns[filled++] = int32_t(offsets[v] + chosen[v]);
            }
            if (busy) {
                for (size_t j = 0; j < size; ++j) columns[filled] = int32_t(j), filled += row[j] != 0;
            } else {
                std::sort(columns.begin(), columns.begin() + filled);
                filled = size_t(std::unique(columns.begin(), columns.begin() + filled) - columns.begin());
            }
            size_t start = part.values.size();
            part.columns.insert(part.columns.end(), columns.begin(), columns.begin() + filled);
            part.values.resize(start + filled);
            for (size_t i = 0; i < filled; ++i) part.values[start + i] = row[columns[i]], row[columns[i]] = 0;
            part.starts.push_back(int64_t(filled));
        }
    });

    SparseRows table{{0}, {}, {}};
    for (const auto& part : parts)
        for (int64_t filled : part.starts) table.starts.push_back(table.starts.back() + filled);
    table.columns.reserve(size_t(table.starts.back()));
    table.values.reserve(size_t(table.starts.back()));
    for (auto& part : parts) {
        table.columns.insert(table.columns.end(), part.columns.begin(), part.columns.end());
        table.values.insert(table.values.end(), part.values.begin(), part.values.end());
        part = {};
    }
    return table;
}

template SparseRows count_sparse(const Codes<uint8_t>&, const double*, Team&);
template SparseRows count_sparse(const Codes<uint16_t>&, const double*, Team&);

}  // namespace fastca
