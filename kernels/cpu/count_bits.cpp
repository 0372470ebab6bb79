// The unweighted Burt table from bit columns: a cell is the number of bits that two categories share.
// The last level of each variable gets no column, and is recovered from the margins.
#include "count_bits.hpp"

#include <optional>

#include "bits.hpp"
#include "compiler.hpp"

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

}  // namespace

struct alignas(64) BitColumn {
    uint64_t words[kWords + 8];  // the spare cache line keeps columns out of one another's cache sets
};

namespace {

using Column = BitColumn;

// A tree of full adders (Harley and Seal) leaves one register in sixteen to be counted bit by bit.
struct Tree {
    Word digits[4];  // of the count at each bit: ones, twos, fours and eights
    Word sixteens;   // a count in each byte

    // The digits as a count in each byte, which is at most 120.
    Word below_sixteen() const {
        Word rest = bits::count_bytes(digits[3]);
        FASTCA_UNROLL
        for (size_t i = 1; i < 4; ++i)
            rest = bits::add_bytes(bits::add_bytes(rest, rest), bits::count_bytes(digits[3 - i]));
        return rest;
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

// Adds to counts[t] the number of bits that tile[t] shares with `other`. Whole rounds go through the trees,
// and the registers that are left, which are all that a small group has, are counted one by one.
template <bool HasRounds>
FASTCA_NOINLINE void count_shared(const Column* tile, const Column& other, size_t n_words, uint64_t* counts) {
    Tree trees[kTile] = {};
    Word ones[kTile] = {};
    size_t word = 0;
    if constexpr (HasRounds) {
        for (; word + kRound <= n_words; word += kRound) {
            Word carries[kTile];
            add_shared<3>(tile, other, word, trees, carries);
            FASTCA_UNROLL
            for (size_t t = 0; t < kTile; ++t)
                trees[t].sixteens = bits::add_bytes(trees[t].sixteens, bits::count_bytes(carries[t]));
        }
        FASTCA_UNROLL
        for (size_t t = 0; t < kTile; ++t) ones[t] = trees[t].below_sixteen();
    }
    for (; word < n_words; word += kStep) {
        const Word others = bits::load(other.words + word);
        FASTCA_UNROLL
        for (size_t t = 0; t < kTile; ++t)
            ones[t] = bits::add_bytes(ones[t], bits::count_bytes(bits::both(bits::load(tile[t].words + word), others)));
    }
    FASTCA_UNROLL
    for (size_t t = 0; t < kTile; ++t) counts[t] += bits::total(ones[t], trees[t].sixteens);
}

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

}  // namespace

template <class Code>
BitCounts<Code>::BitCounts(const Codes<Code>& shape) : levels_(shape.levels) {
    for (size_t q = 0; q < levels_.size(); ++q) variable_.insert(variable_.end(), levels_[q] - 1, q);
    columns_.resize(variable_.size() + kTile);
    counts_.resize(counts_of(variable_.size()));
}

template <class Code>
BitCounts<Code>::~BitCounts() = default;

template <class Code>
void BitCounts<Code>::add(const Codes<Code>& codes, size_t begin, size_t end) {
    const size_t n_columns = variable_.size();
    for (size_t n_rows; begin < end; begin += n_rows, n_rows_ += n_rows) {
        n_rows = std::min(end - begin, 64 * kWords);
        const size_t n_words = rounded_up(n_rows, 64 * kStep) / 64;
        const auto count = n_words < kRound ? count_shared<false> : count_shared<true>;
        for (size_t q = 0; q < levels_.size(); ++q)
            pack(codes.variable(q) + begin, n_rows, levels_[q], n_words, &columns_[codes.offsets[q] - q]);
        for (size_t panel = 0; panel < n_columns; panel += kPanel) {
            const size_t stop = std::min(panel + kPanel, n_columns);
            for (size_t a = 0; a < stop; a += kTile)
                for (size_t b = std::max(a, panel); b < stop; ++b)
                    if (b < a + kTile || variable_[a] != variable_[b])  // Two levels of a variable share nothing.
                        count(&columns_[a], columns_[b], n_words, &counts_[counts_of(b) + a]);
        }
    }
}

template <class Code>
void BitCounts<Code>::move_to(double* triangle) {
    // Writes a value for each category from one for each column, as far as the variable `until`.
    auto with_last_levels = [&](auto of_column, int64_t total, size_t until, int64_t* row) {
        for (size_t q = 0, column = 0; q < until; ++q) {
            int64_t rest = total;
            for (size_t level = 1; level < levels_[q]; ++level) rest -= (*row++ = int64_t(of_column(column++)));
            *row++ = rest;
        }
    };
    const size_t size = variable_.size() + levels_.size();
    std::vector<int64_t> totals(size), row(size), last_row(size);
    with_last_levels([&](size_t b) { return counts_[counts_of(b) + b]; }, n_rows_, levels_.size(), totals.data());

    for (size_t q = 0, i = 0, b = 0; q < levels_.size(); ++q) {
        const size_t n_before = i;  // categories of the earlier variables
        std::copy_n(totals.begin(), n_before, last_row.begin());
        for (size_t level = 0; level < levels_[q]; ++level, triangle += ++i) {
            if (level + 1 == levels_[q]) {
                row.swap(last_row);
            } else {
                const uint64_t* shared = &counts_[counts_of(b++)];
                with_last_levels([=](size_t a) { return shared[a]; }, totals[i], q, row.data());
                for (size_t j = 0; j < n_before; ++j) last_row[j] -= row[j];
            }
            for (size_t j = 0; j < n_before; ++j) triangle[j] += double(row[j]);
            triangle[i] += double(totals[i]);
        }
    }
    std::fill(counts_.begin(), counts_.end(), 0);
    n_rows_ = 0;
}

template <class Code>
void count_bits(const Codes<Code>& codes, double* burt, Team& team) {
    std::vector<std::optional<BitCounts<Code>>> members(team.size());
    team.run_ranges(codes.n_rows, task_rows(codes.n_rows, team.size()), [&](size_t begin, size_t end, size_t member) {
        if (!members[member]) members[member].emplace(codes);
        members[member]->add(codes, begin, end);
    });
    const size_t size = codes.n_categories();
    std::vector<double> triangle(size * (size + 1) / 2);
    for (auto& counts : members)
        if (counts) counts->move_to(triangle.data());
    unpack_triangles(triangle.data(), 1, size, burt, team);
}

template class BitCounts<uint8_t>;
template class BitCounts<uint16_t>;
template void count_bits(const Codes<uint8_t>&, double*, Team&);
template void count_bits(const Codes<uint16_t>&, double*, Team&);

}  // namespace fastca
