// The unweighted Burt table from bit columns: a cell is the number of bits that two categories share.
// The last level of each variable gets no column, and is recovered from the margins.
#include <memory>

#include "bits.hpp"
#include "kernels.hpp"

namespace fastca {
namespace {

constexpr size_t kStep = sizeof(bits::Word) / 8;  // 64-bit words in a register
constexpr size_t kRound = 16 * kStep;             // words that one round of the adder tree takes
constexpr size_t kMaxRounds = 31;                 // 8 bits a round must fit a byte
constexpr size_t kWords = std::min<size_t>(512, kMaxRounds* kRound);
constexpr size_t kTile = 2;    // columns that stay in the first-level cache while the others stream past
constexpr size_t kPanel = 96;  // those others, so many at a time that they stay in the second-level cache

struct alignas(64) Column {
    uint64_t words[kWords + 8];  // the spare cache line keeps columns out of one another's cache sets
};

// A tree of full adders (Harley and Seal) leaves one register in sixteen to be counted bit by bit.
uint64_t shared_bits(const uint64_t* a, const uint64_t* b, size_t n_words) {
    using namespace bits;
    Word ones = zero(), twos = zero(), fours = zero(), eights = zero(), sixteens = zero();
    auto two = [&](size_t i) {
        return add_ands(ones, load(a + i), load(b + i), load(a + i + kStep), load(b + i + kStep));
    };
    auto four = [&](size_t i) {
        Word first = two(i);
        return add(twos, first, two(i + 2 * kStep));
    };
    auto eight = [&](size_t i) {
        Word first = four(i);
        return add(fours, first, four(i + 4 * kStep));
    };
    for (size_t i = 0; i < n_words; i += kRound) {
        Word first = eight(i);
        sixteens = add_bytes(sixteens, count_bytes(add(eights, first, eight(i + 8 * kStep))));
    }
    Word rest = count_bytes(eights);
    for (Word lower : {fours, twos, ones}) rest = add_bytes(add_bytes(rest, rest), count_bytes(lower));
    return total(rest, sixteens);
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

    struct Scratch {
        std::unique_ptr<Column[]> columns;
        std::vector<uint64_t> counts;  // the lower triangle
    };
    std::vector<Scratch> scratches(team.size());
    team.run_ranges(codes.n_rows, 64 * kWords, [&](size_t begin, size_t end, size_t member) {
        auto& [columns, counts] = scratches[member];
        if (!columns) columns.reset(new Column[n_columns + 1]), counts.resize(n_columns * (n_columns + 1) / 2);
        size_t n_words = (end - begin + 64 * kRound - 1) / (64 * kRound) * kRound;
        for (size_t q = 0; q < codes.n_variables(); ++q)
            pack(codes.variable(q) + begin, end - begin, codes.levels[q], n_words, &columns[codes.offsets[q] - q]);
        for (size_t panel = 0, stop; stop = std::min(panel + kPanel, n_columns), panel < n_columns; panel = stop)
            for (size_t tile = 0; tile < stop; tile += kTile)
                for (size_t b = std::max(tile, panel); b < stop; ++b)
                    for (size_t a = tile; a < tile + kTile && a <= b; ++a)
                        if (a == b || variable[a] != variable[b])
                            counts[b * (b + 1) / 2 + a] += shared_bits(columns[a].words, columns[b].words, n_words);
    });

    std::fill(burt, burt + size * size, 0.0);
    for (const auto& scratch : scratches)
        for (size_t b = 0, cell = 0; cell < scratch.counts.size(); ++b)
            for (size_t a = 0; a <= b; ++a, ++cell)
                burt[category[a] * size + category[b]] = burt[category[b] * size + category[a]] +=
                    double(scratch.counts[cell]);
    recover_last_levels(codes, burt);
}

template void count_bits(const Codes<uint8_t>&, double*, Team&);
template void count_bits(const Codes<uint16_t>&, double*, Team&);

}  // namespace fastca
