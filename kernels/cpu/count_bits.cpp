// The unweighted Burt table from bit columns: a cell is the number of bits that two categories share.
// The last level of each variable gets no column, and is recovered from the margins.
#include "bits.hpp"
#include "compiler.hpp"
#include "kernels.hpp"

namespace fastca {
namespace {

using bits::Word;

constexpr size_t kStep = sizeof(Word) / 8;  // 64-bit words in a register
constexpr size_t kRound = 16 * kStep;       // words that one round of the adder tree takes
constexpr size_t kMaxRounds = 31;           // 8 bits a round must fit a byte
constexpr size_t kWords = std::min<size_t>(512, kMaxRounds* kRound);
// Columns that stay in the first-level cache, with their trees in registers, while the others stream past.
constexpr size_t kTile = kRegisterBytes == 64 ? 4 : 2;
constexpr size_t kPanel = 192;  // those others, so many at a time that they stay in the second-level cache

struct alignas(64) Column {
    uint64_t words[kWords + 8];  // the spare cache line keeps columns out of one another's cache sets
};

// A tree of full adders (Harley and Seal) leaves one register in sixteen to be counted bit by bit.
struct Tree {
    Word digits[4];  // of the count at each bit: ones, twos, fours and eights
    Word sixteens;   // a count in each byte

    uint64_t total() const {
        Word rest = bits::count_bytes(digits[3]);
        FASTCA_UNROLL
        for (size_t i = 1; i < 4; ++i)
            rest = bits::add_bytes(bits::add_bytes(rest, rest), bits::count_bytes(digits[3 - i]));
        return bits::total(rest, sixteens);
    }
};

// Adds what each column of the tile shares with `other` in 2 << Digit registers, and gives the carries out of that
// digit.
template <size_t Digit>
FASTCA_INLINE void add_shared(const Column* tile, const Column& other, size_t word, Tree* trees, Word* carries) {
    using bits::load;
    if constexpr (Digit == 0) {
        const Word first = load(other.words + word), second = load(other.words + word + kStep);
        FASTCA_UNROLL
        for (size_t t = 0; t < kTile; ++t)
            carries[t] = bits::add_ands(trees[t].digits[0], load(tile[t].words + word), first,
                                        load(tile[t].words + word + kStep), second);
    } else {
        Word earlier[kTile];
        add_shared<Digit - 1>(tile, other, word, trees, earlier);
        add_shared<Digit - 1>(tile, other, word + (kStep << Digit), trees, carries);
        FASTCA_UNROLL
        for (size_t t = 0; t < kTile; ++t) carries[t] = bits::add(trees[t].digits[Digit], earlier[t], carries[t]);
    }
}

// Adds to counts[t] the number of bits that tile[t] shares with `other`.
FASTCA_NOINLINE void count_shared(const Column* tile, const Column& other, size_t n_words, uint64_t* counts) {
    Tree trees[kTile] = {};
    for (size_t word = 0; word < n_words; word += kRound) {
        Word carries[kTile];
        add_shared<3>(tile, other, word, trees, carries);
        FASTCA_UNROLL
        for (size_t t = 0; t < kTile; ++t)
            trees[t].sixteens = bits::add_bytes(trees[t].sixteens, bits::count_bytes(carries[t]));
    }
    FASTCA_UNROLL
    for (size_t t = 0; t < kTile; ++t) counts[t] += trees[t].total();
}

// The same for columns shorter than a round, as a small group's are, where finishing a tree would be most of the work.
FASTCA_NOINLINE void count_shared_in_short(const Column* tile, const Column& other, size_t n_words, uint64_t* counts) {
    Word ones[kTile] = {};
    for (size_t word = 0; word < n_words; word += kStep) {
        const Word others = bits::load(other.words + word);
        FASTCA_UNROLL
        for (size_t t = 0; t < kTile; ++t)
            ones[t] = bits::add_bytes(ones[t], bits::count_bytes(bits::both(bits::load(tile[t].words + word), others)));
    }
    FASTCA_UNROLL
    for (size_t t = 0; t < kTile; ++t) counts[t] += bits::total(ones[t], bits::zero());
}

struct Scratch {
    std::vector<Column> columns;
    std::vector<uint64_t> counts;
};

// Where column b's counts start. It has one for each column up to itself, and room for a tile to overhang.
size_t counts_of(size_t b) { return b * (b + 1) / 2 + b * kTile; }

size_t rounded_up(size_t n, size_t unit) { return (n + unit - 1) / unit * unit; }

// Rows for each task: at most what the columns hold, and as many tasks for every member.
size_t task_rows(size_t n_rows, size_t n_members) {
    const size_t n_tasks = rounded_up(n_rows / (64 * kWords) + 1, n_members);
    return rounded_up(n_rows / n_tasks + 1, 64 * kRound);
}

// Rows past the end get the last level, which has no column.
template <class Code>
void pack(const Code* codes, size_t n_rows, size_t n_levels, size_t n_words, Column* columns) {
    for (size_t word = 0; word < n_words; ++word) {
        size_t first = 64 * word;
        uint8_t copy[64];
        const uint8_t* chosen = copy;
        if (first + 64 > n_rows) {
            for (size_t i = 0; i < 64; ++i) copy[i] = uint8_t(first + i < n_rows ? codes[first + i] : n_levels - 1);
        } else if constexpr (sizeof(Code) == 1) {
            chosen = codes + first;
        } else {
            for (size_t i = 0; i < 64; ++i) copy[i] = uint8_t(codes[first + i]);
        }
        for (size_t level = 0; level + 1 < n_levels; ++level)
            columns[level].words[word] = bits::equal(chosen, uint8_t(level));
    }
}

template <class Code>
void recover_last_levels(const Codes<Code>& codes, double* burt) {
    size_t size = codes.n_categories();
    std::vector<double> totals(size);
    for (size_t j = 0; j < size; ++j) totals[j] = burt[j * size + j];
    auto complete = [&](double* row, double total) {
        for (size_t q = 0; q < codes.n_variables(); ++q) {
            size_t last = codes.offsets[q + 1] - 1;
            row[last] = total;
            for (size_t j = codes.offsets[q]; j < last; ++j) row[last] -= row[j];
        }
    };
    complete(totals.data(), double(codes.n_rows));
    for (size_t q = 0; q < codes.n_variables(); ++q) {
        size_t last = codes.offsets[q + 1] - 1;
        std::copy(totals.begin(), totals.end(), burt + last * size);
        for (size_t j = codes.offsets[q]; j < last; ++j) {
            complete(burt + j * size, totals[j]);
            for (size_t l = 0; l < size; ++l) burt[last * size + l] -= burt[j * size + l];
        }
    }
}

}  // namespace

template <class Code>
void count_bits(const Codes<Code>& codes, double* burt, Team& team) {
    std::vector<size_t> category, variable;  // of each column
    for (size_t q = 0; q < codes.n_variables(); ++q)
        for (size_t j = codes.offsets[q]; j + 1 < codes.offsets[q + 1]; ++j)
            category.push_back(j), variable.push_back(q);
    size_t n_columns = category.size(), size = codes.n_categories();

    std::vector<Scratch> scratches(team.size());
    team.run_ranges(codes.n_rows, task_rows(codes.n_rows, team.size()), [&](size_t begin, size_t end, size_t member) {
        auto& [columns, counts] = scratches[member];
        columns.resize(n_columns + kTile);
        counts.resize(counts_of(n_columns));
        const bool is_short = end - begin <= 64 * kRound / 2;
        const size_t n_words = rounded_up(end - begin, 64 * (is_short ? kStep : kRound)) / 64;
        const auto count = is_short ? count_shared_in_short : count_shared;
        for (size_t q = 0; q < codes.n_variables(); ++q)
            pack(codes.variable(q) + begin, end - begin, codes.levels[q], n_words, &columns[codes.offsets[q] - q]);
        for (size_t panel = 0; panel < n_columns; panel += kPanel) {
            const size_t stop = std::min(panel + kPanel, n_columns);
            for (size_t a = 0; a < stop; a += kTile)
                for (size_t b = std::max(a, panel); b < stop; ++b)
                    if (b < a + kTile || variable[a] != variable[b])  // Two levels of a variable share nothing.
                        count(&columns[a], columns[b], n_words, &counts[counts_of(b) + a]);
        }
    });

    std::fill(burt, burt + size * size, 0.0);
    team.run_ranges(n_columns, 256, [&](size_t begin, size_t end, size_t) {
        for (size_t b = begin; b < end; ++b)
            for (size_t a = 0; a <= b; ++a) {
                uint64_t count = 0;
                for (const Scratch& scratch : scratches)
                    count += scratch.counts.empty() ? 0 : scratch.counts[counts_of(b) + a];
                burt[category[a] * size + category[b]] = burt[category[b] * size + category[a]] = double(count);
            }
    });
    recover_last_levels(codes, burt);
}

template void count_bits(const Codes<uint8_t>&, double*, Team&);
template void count_bits(const Codes<uint16_t>&, double*, Team&);

}  // namespace fastca
