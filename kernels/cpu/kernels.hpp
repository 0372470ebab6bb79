// The CPU kernels. Each is plain C++ over raw arrays; module.cpp checks shapes and binds them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "team.hpp"

namespace fastca {

// An array for each variable, holding the level that each respondent chose.
// Every code is below its variable's number of levels: the Python encoder sees to that.
template <class Code>
struct Codes {
    std::vector<const Code*> data;
    size_t n_rows;
    std::vector<size_t> levels, offsets;  // offsets has one more entry than levels

    const Code* variable(size_t q) const { return data[q]; }
    size_t n_variables() const { return levels.size(); }
    size_t n_categories() const { return offsets.back(); }
};

// The variables of each group are fused into one code, the first being the most significant.
using Groups = std::vector<std::vector<size_t>>;

struct SparseRows {
    int64_t* starts;
    int32_t* columns;
    double* values;
    size_t capacity;  // of columns and values
};

struct SparseView {
    const int64_t* starts;
    const int32_t* columns;
    const double* values;
    size_t n_rows, n_columns;

    size_t n_cells() const { return size_t(starts[n_rows]); }
};

// Matrices one after another. A batch of one serves every member of a larger batch.
struct DenseBatch {
    const double* cells;
    size_t n_members, n_rows, n_columns;

    const double* member(size_t i) const { return cells + (n_members == 1 ? 0 : i) * n_rows * n_columns; }
};

// The dense Burt table of some of the variables, in their order.
struct KnownTable {
    std::vector<size_t> variables;
    const double* cells;
};

// Row i is in group number group[i]. Each group has `width` sums, which start with its table.
struct GroupedRows {
    const int32_t* group;
    size_t n_groups, width;
    double* sums;
};

// A few values for each row, which count times its weight. `weights` may be null.
struct RowValues {
    const double *values, *weights;
    size_t n_columns;

    const double* of(size_t row) const { return values + row * n_columns; }
    double weight(size_t row) const { return weights ? weights[row] : 1.0; }
};

// The categories of a table that its triangle has, and for each crisp variable but the first, the one that it lacks.
struct ShortLayout {
    std::vector<size_t> kept, left_out, offsets;
};

// Decks of items, as fastca/backends/feistel.py describes them. `deck_of` is null if there is only one.
struct Decks {
    const uint64_t *keys, *lengths, *bases, *salts;
    size_t n_rounds;
    const int64_t* deck_of;

    size_t of(size_t item) const { return deck_of ? size_t(deck_of[item]) : 0; }
};

// Row i holds value number indices[i] - lowest. `used` has a flag for each value, and one for any other number.
struct IndexColumn {
    const void* indices;
    size_t index_bytes, n_rows;
    int64_t lowest;
    size_t n_values;
    bool* used;
};

// String i is the bytes of `text` from offsets[i] to offsets[i + 1].
template <class Offset>
struct Strings {
    const Offset* offsets;
    size_t n_rows;
    const char* text;
    size_t size;
};

// A column of text as Arrow lays out a dictionary: each row's index into the distinct values.
struct TextColumn {
    int32_t* indices = nullptr;  // null if the column is not wanted
    std::string values;
    std::vector<int32_t> ends{0};
};

template <class Code>
void count_bits(const Codes<Code>& codes, double* burt, Team& team);

// `weights` may be null.
template <class Code>
void count_pairs(const Codes<Code>& codes, const Groups& groups, const double* weights, double* burt, Team& team);

// `multipliers` is (rows, replicates) and `burts` is (replicates, categories, categories).
template <class Code, class Multiplier>
void count_replicates(const Codes<Code>& codes, const Groups& groups, const Multiplier* multipliers,
                      size_t n_replicates, const double* weights, double* burts, Team& team);

// Adds each group's Burt table to its sums: by histograms, or if nothing is `fused` by bit columns.
template <class Code>
void count_groups(const Codes<Code>& codes, const Groups& fused, const double* weights, const GroupedRows& rows,
                  Team& team);

// Adds to each group's sums, in which the categories of each value start `stride` after those of the value before.
template <class Code>
void count_thin_groups(const Codes<Code>& codes, const RowValues& values, const GroupedRows& rows, size_t stride,
                       Team& team);

// `tables` is (columns of multipliers, values, categories).
template <class Code>
void count_thin_weighted(const Codes<Code>& codes, const RowValues& values,
                         const std::vector<const double*>& multipliers, double* tables, Team& team);

template <class Code>
void count_sparse(const Codes<Code>& codes, const double* weights, const KnownTable& known, const SparseRows& burt,
                  Team& team);

// `blocks` holds (number, size) for each block of rows, and `draws` is (replicates, blocks).
void draw(const uint32_t* keys, size_t n_replicates, const int64_t* blocks, size_t n_blocks, const int64_t* draws,
          uint8_t* multiplicities, Team& team);

struct Strata {
    const int64_t* sizes;
    size_t n_strata, n_units;
};

// `times` is (replicates, units).
void draw_clusters(const uint64_t* key, const int64_t* replicates, size_t n_replicates, const Strata& strata,
                   uint8_t* times, Team& team);

// Replaces each item's place by the one where it lands.
void shuffle(const Decks& decks, int64_t* places, size_t n_items, Team& team);

template <class Code>
void gather(const Codes<Code>& codes, const double* table, size_t width, double* sums, Team& team);

// Adds to `sums`, which is (categories, width).
template <class Code>
void scatter(const Codes<Code>& codes, const double* values, size_t width, double* sums, Team& team);

// The vectors and their products are rows.
void thin_product(const DenseBatch& tables, const DenseBatch& vectors, double* products, Team& team);

// The block is (width, length), and is changed in place. The coefficients are (vectors of the basis, width).
void project_out(const std::vector<const double*>& basis, size_t length, size_t width, double* block,
                 double* coefficients, Team& team);

void unpack_triangles(const double* triangles, size_t n_tables, size_t size, double* tables, Team& team);

void restore_levels(const double* triangles, size_t n_tables, const ShortLayout& layout, double* tables, Team& team);

template <class Index, class Code>
void recode(const Index* indices, size_t n, int64_t lowest, const Code* lookup, size_t n_lookup, Code* codes);

void mark_used(const std::vector<IndexColumn>& columns, Team& team);

// With `squared`, each cell counts as its square.
void sparse_product(const SparseView& table, bool squared, bool transposed, const double* x, size_t width,
                    double* product, Team& team);

// False, with the work unfinished, if there are more than `most_values` distinct strings or 2 GiB of them.
template <class Offset>
bool index_strings(const std::vector<Strings<Offset>>& pieces, size_t most_values, TextColumn& column);

// The number of rows, or -1 unless each has exactly these columns and the text ends in a line break.
int64_t split_text(const char* text, size_t size, char delimiter, size_t most_rows, std::vector<TextColumn>& columns);

// 512, 256 or 0: the widest vectors that both the processor and the operating system support.
int vector_bits();

}  // namespace fastca
