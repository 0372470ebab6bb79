// A sparse Burt table, a row at a time: the answers of those who chose a category are added up in
// one dense row, whose filled cells are kept. Variables of few levels need no such pass. Their own
// table is given, and the rest of their rows is the mirror image of the others'.
#include <cstring>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "buffer.hpp"
#include "compiler.hpp"
#include "kernels.hpp"

namespace fastca {
namespace {

constexpr size_t kAhead = 15;  // respondents whose answers are being fetched
constexpr size_t kTaskRows = 1 << 16;

// The respondents of each level of a variable, in order. Those of no weight are left out.
struct Sorted {
    std::vector<uint32_t> rows;
    std::vector<size_t> starts;  // of each level, and the end of the last

    template <class Code>
    void sort(const Code* chosen, size_t n_rows, size_t n_levels, const double* weights) {
        starts.assign(n_levels + 2, 0);
        for (size_t i = 0; i < n_rows; ++i) starts[chosen[i] + 2] += !weights || weights[i] != 0;
        std::partial_sum(starts.begin(), starts.end(), starts.begin());
        rows.resize(n_rows + kAhead + 1);
        for (size_t i = 0; i < n_rows; ++i)
            if (!weights || weights[i] != 0) rows[starts[chosen[i] + 1]++] = uint32_t(i);
    }
};

// Some consecutive levels of one variable, whose rows are written from `place` on.
struct Run {
    size_t variable, first, last, place;
};

template <class Code>
class SparseCount {
public:
    SparseCount(const Codes<Code>& codes, const double* weights, const KnownTable& known, const SparseRows& burt)
        : codes_(codes),
          weights_(weights),
          known_(known),
          burt_(burt),
          size_(codes.n_categories()),
          answers_(codes.n_rows * codes.n_variables()),
          rank_(size_, kUnknown) {
        for (size_t q : known.variables)
            for (size_t j = codes.offsets[q]; j < codes.offsets[q + 1]; ++j) {
                rank_[j] = known_categories_.size();
                known_categories_.push_back(j);
            }
        mirror_.resize(size_ * known_categories_.size());
        // Each variable's rows go where there is sure to be room, and the gaps are closed at the end.
        for (size_t q = 0; q < codes.n_variables(); ++q)
            places_.push_back(places_.back() + most_cells(q, codes.levels[q], codes.n_rows));
        if (places_.back() > burt.capacity) throw std::invalid_argument("the table has too little room");
    }

    void count(Team& team) {
        team.run_ranges(codes_.n_rows, kTaskRows, [&](size_t begin, size_t end, size_t) { interleave(begin, end); });
        std::vector<size_t> unknown;
        for (size_t q = 0; q < codes_.n_variables(); ++q)
            if (rank_[codes_.offsets[q]] == kUnknown) unknown.push_back(q);
        // A few variables at a time, since each takes four bytes a respondent while it is sorted.
        std::vector<Sorted> sorted(team.size());
        for (size_t first = 0; first < unknown.size(); first += team.size())
            count_wave(&unknown[first], std::min(team.size(), unknown.size() - first), sorted.data(), team);
        team.run(known_.variables.size(), [&](size_t i, size_t) { write_known(known_.variables[i]); });
        for (size_t q : known_.variables) runs_.push_back({q, 0, codes_.levels[q], places_[q]});
        close_gaps();
    }

private:
    static constexpr size_t kUnknown = size_t(-1);

    // That so many respondents can fill in the rows of so many levels of variable q.
    size_t most_cells(size_t q, size_t n_levels, size_t n_rows) const {
        size_t cells = n_levels;
        for (size_t v = 0; v < codes_.n_variables(); ++v)
            if (v != q) cells += std::min(n_levels * codes_.levels[v], n_rows);
        return cells;
    }

    // Puts each respondent's answers side by side.
    void interleave(size_t first, size_t last) {
        const size_t n_variables = codes_.n_variables();
        for (size_t begin = first; begin < last; begin += 256)
            for (size_t q = 0; q < n_variables; ++q) {
                const Code* __restrict chosen = codes_.variable(q);
                Code* __restrict own = &answers_[q];
                for (size_t i = begin, end = std::min(last, begin + 256); i < end; ++i)
                    own[i * n_variables] = chosen[i];
            }
    }

    void count_wave(const size_t* variables, size_t n, Sorted* sorted, Team& team) {
        team.run(n, [&](size_t i, size_t) {
            sorted[i].sort(codes_.variable(variables[i]), codes_.n_rows, codes_.levels[variables[i]], weights_);
        });
        std::vector<const Sorted*> owners;
        const size_t earlier = runs_.size();
        for (size_t i = 0; i < n; ++i) {
            const size_t q = variables[i], *starts = sorted[i].starts.data();
            for (size_t first = 0, last = 1, place = places_[q]; last <= codes_.levels[q]; ++last) {
                if (last < codes_.levels[q] && starts[last] - starts[first] < kTaskRows) continue;
                runs_.push_back({q, first, last, place});
                owners.push_back(&sorted[i]);
                place += most_cells(q, last - first, starts[last] - starts[first]);
                first = last;
            }
        }
        team.run(owners.size(), [&](size_t i, size_t) { count_run(runs_[earlier + i], *owners[i]); });
    }

    void count_run(const Run& run, const Sorted& sorted) {
        std::vector<double> row(size_);
        std::vector<int32_t> listed(size_ + 1);
        std::vector<double*> blocks;  // where each variable starts in the row
        for (size_t v = 0; v < codes_.n_variables(); ++v) blocks.push_back(&row[codes_.offsets[v]]);
        for (size_t level = run.first, written = run.place; level < run.last; ++level) {
            const uint32_t* rows = &sorted.rows[sorted.starts[level]];
            const size_t n_rows = sorted.starts[level + 1] - sorted.starts[level];
            const size_t category = codes_.offsets[run.variable] + level;
            add_answers(rows, n_rows, blocks.data());
            for (size_t k = 0; k < known_categories_.size(); ++k)
                mirror_[k * size_ + category] = row[known_categories_[k]];
            const size_t filled = list_filled(rows, n_rows, row.data(), listed.data());
            for (size_t i = 0; i < filled; ++i, ++written) {
                burt_.columns[written] = listed[i];
                burt_.values[written] = std::exchange(row[listed[i]], 0.0);
            }
            burt_.starts[category + 1] = int64_t(filled);
        }
    }

    FASTCA_NOINLINE void add_answers(const uint32_t* rows, size_t n_rows, double* const* blocks) const {
        const size_t n_variables = codes_.n_variables();
        for (size_t i = 0; i < n_rows; ++i) {
            const Code *chosen = &answers_[rows[i] * n_variables], *coming = &answers_[rows[i + kAhead] * n_variables];
            FASTCA_PREFETCH(coming), FASTCA_PREFETCH(coming + n_variables - 1);
            if (weights_) FASTCA_PREFETCH(weights_ + rows[i + kAhead]);
            const double weight = weights_ ? weights_[rows[i]] : 1.0;
            size_t v = 0;
            for (; v + 4 <= n_variables; v += 4)
                for (size_t u = v; u < v + 4; ++u) blocks[u][chosen[u]] += weight;
            for (; v < n_variables; ++v) blocks[v][chosen[v]] += weight;
        }
    }

    // A busy row is scanned for its filled cells; those of a quiet one are listed from the answers.
    size_t list_filled(const uint32_t* rows, size_t n_rows, const double* row, int32_t* listed) const {
        const size_t n_variables = codes_.n_variables();
        size_t filled = 0;
        if (n_rows * n_variables > size_ / 16) {
            for (size_t j = 0, size = size_; j < size; ++j) listed[filled] = int32_t(j), filled += row[j] != 0;
            return filled;
        }
        for (size_t v = 0; v < n_variables; ++v) {
            int32_t* own = listed + filled;
            for (size_t i = 0; i < n_rows; ++i)
                own[i] = int32_t(codes_.offsets[v] + answers_[rows[i] * n_variables + v]);
            std::sort(own, own + n_rows);
            filled = size_t(std::unique(own, own + n_rows) - listed);
        }
        return filled;
    }

    void write_known(size_t q) {
        const size_t n_known = known_categories_.size();
        for (size_t category = codes_.offsets[q], written = places_[q]; category < codes_.offsets[q + 1]; ++category) {
            const size_t first = written;
            double* row = &mirror_[rank_[category] * size_];
            for (size_t k = 0; k < n_known; ++k)
                row[known_categories_[k]] = known_.cells[rank_[category] * n_known + k];
            for (size_t j = 0; j < size_; ++j)
                if (row[j] != 0) burt_.columns[written] = int32_t(j), burt_.values[written++] = row[j];
            burt_.starts[category + 1] = int64_t(written - first);
        }
    }

    void close_gaps() {
        burt_.starts[0] = 0;
        std::partial_sum(burt_.starts, burt_.starts + size_ + 1, burt_.starts);
        std::sort(runs_.begin(), runs_.end(), [](const Run& a, const Run& b) { return a.place < b.place; });
        for (const Run& run : runs_) {
            const int64_t* starts = burt_.starts + codes_.offsets[run.variable];
            const size_t to = size_t(starts[run.first]), n = size_t(starts[run.last]) - to;
            std::memmove(burt_.columns + to, burt_.columns + run.place, n * sizeof(int32_t));
            std::memmove(burt_.values + to, burt_.values + run.place, n * sizeof(double));
        }
    }

    const Codes<Code>& codes_;
    const double* const weights_;
    const KnownTable& known_;
    const SparseRows& burt_;
    const size_t size_;
    const Buffer<Code> answers_;
    std::vector<size_t> known_categories_, rank_;  // and each category's position among those
    std::vector<double> mirror_;                   // their rows, dense
    std::vector<size_t> places_{0};
    std::vector<Run> runs_;
};

}  // namespace

template <class Code>
void count_sparse(const Codes<Code>& codes, const double* weights, const KnownTable& known, const SparseRows& burt,
                  Team& team) {
    SparseCount<Code>(codes, weights, known, burt).count(team);
}

template void count_sparse(const Codes<uint8_t>&, const double*, const KnownTable&, const SparseRows&, Team&);
template void count_sparse(const Codes<uint16_t>&, const double*, const KnownTable&, const SparseRows&, Team&);

}  // namespace fastca
