// The Python bindings: shapes are checked, the GIL is released, and Ctrl-C is noticed.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/vector.h>

#include <stdexcept>

#include "kernels.hpp"

namespace nb = nanobind;
using namespace fastca;

namespace {

template <class T, size_t Dimensions>
using Array = nb::ndarray<T, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;
template <class Code>
using CodeArray = std::vector<Array<const Code, 1>>;
using Weights = Array<const double, 1>;  // may be None
using Sizes = std::vector<size_t>;

void require(bool holds, const char* what) {
    if (!holds) throw std::invalid_argument(what);
}

template <class Work>
void with_team(size_t threads, Work work) {
    Team team(threads, [] {
        nb::gil_scoped_acquire python;
        if (PyErr_CheckSignals() != 0) throw nb::python_error();
    });
    nb::gil_scoped_release native;
    work(team);
}

template <class Code>
Codes<Code> view(const CodeArray<Code>& codes, const Sizes& levels) {
    require(!codes.empty() && codes.size() == levels.size(), "codes need an array for each variable");
    Codes<Code> viewed{{}, codes[0].size(), levels, {0}};
    for (size_t q = 0; q < levels.size(); ++q) {
        require(levels[q] > 0 && codes[q].size() == viewed.n_rows, "a variable needs a level, and a code for each row");
        viewed.data.push_back(codes[q].data());
        viewed.offsets.push_back(viewed.offsets.back() + levels[q]);
    }
    return viewed;
}

const double* view(const Weights& weights, size_t n_rows) {
    require(!weights.is_valid() || weights.size() == n_rows, "weights need a value for each row");
    return weights.is_valid() ? weights.data() : nullptr;
}

GroupedRows view(const Array<const int32_t, 1>& group, size_t n_rows, const Array<double, 2>& out) {
    require(n_rows <= UINT32_MAX, "too many rows for one call");
    require(group.size() == n_rows, "each row needs a group");
    for (size_t i = 0; i < n_rows; ++i) require(size_t(group.data()[i]) < out.shape(0), "no such group");
    return {group.data(), out.shape(0), out.shape(1), out.data()};
}

RowValues view(const Array<const double, 2>& values, const Weights& weights, size_t n_rows) {
    require(values.shape(0) == n_rows && values.shape(1) > 0, "values need a row for each respondent");
    return {values.data(), view(weights, n_rows), values.shape(1)};
}

// An output must never be converted: the kernel would fill a temporary copy.
const auto kOut = nb::arg("out").noconvert();
const auto kCodes = nb::arg("codes").noconvert();

template <class Code, class Multiplier>
void bind_replicates(nb::module_& m) {
    m.def(
        "count_replicates",
        [](CodeArray<Code> array, Sizes levels, Groups groups, Array<const Multiplier, 2> multipliers, Weights weights,
           Array<double, 3> out, size_t threads) {
            auto codes = view(array, levels);
            size_t n_replicates = multipliers.shape(1);
            require(multipliers.shape(0) == codes.n_rows, "multipliers need a row for each respondent");
            require(out.size() == n_replicates * codes.n_categories() * codes.n_categories(), "out has the wrong size");
            const double* each = view(weights, codes.n_rows);
            with_team(threads, [&](Team& team) {
                count_replicates(codes, groups, multipliers.data(), n_replicates, each, out.data(), team);
            });
        },
        kCodes, nb::arg("levels"), nb::arg("groups"), nb::arg("multipliers").noconvert(), nb::arg("weights").none(),
        kOut, nb::arg("threads"));
}

template <class Code, class Index>
void bind_recode(nb::module_& m) {
    m.def(
        "recode",
        [](Array<const Index, 1> indices, int64_t lowest, Array<const Code, 1> lookup, Array<Code, 1> out) {
            require(out.size() == indices.size() && lookup.size() > 0, "out or lookup has the wrong size");
            nb::gil_scoped_release native;
            recode(indices.data(), indices.size(), lowest, lookup.data(), lookup.size(), out.data());
        },
        nb::arg("indices").noconvert(), nb::arg("lowest"), nb::arg("lookup").noconvert(), kOut);
}

template <class Code>
void bind_thin(nb::module_& m) {
    m.def(
        "count_thin_groups",
        [](CodeArray<Code> array, Sizes levels, Array<const double, 2> values, Weights weights,
           Array<const int32_t, 1> group, size_t stride, Array<double, 2> out, size_t threads) {
            auto codes = view(array, levels);
            const RowValues of_rows = view(values, weights, codes.n_rows);
            const GroupedRows rows = view(group, codes.n_rows, out);
            require(stride >= codes.n_categories() && rows.width >= stride * values.shape(1), "out has the wrong size");
            with_team(threads, [&](Team& team) { count_thin_groups(codes, of_rows, rows, stride, team); });
        },
        kCodes, nb::arg("levels"), nb::arg("values"), nb::arg("weights").none(), nb::arg("group"), nb::arg("stride"),
        kOut, nb::arg("threads"));

    m.def(
        "count_thin_weighted",
        [](CodeArray<Code> array, Sizes levels, Array<const double, 2> values, Weights weights,
           std::vector<Weights> multipliers, Array<double, 3> out, size_t threads) {
            auto codes = view(array, levels);
            const RowValues of_rows = view(values, weights, codes.n_rows);
            std::vector<const double*> columns;
            for (const Weights& column : multipliers) columns.push_back(view(column, codes.n_rows));
            require(out.size() == columns.size() * values.shape(1) * codes.n_categories(), "out has the wrong size");
            with_team(threads, [&](Team& team) { count_thin_weighted(codes, of_rows, columns, out.data(), team); });
        },
        kCodes, nb::arg("levels"), nb::arg("values"), nb::arg("weights").none(), nb::arg("multipliers"), kOut,
        nb::arg("threads"));
}

template <class Code>
void bind_codes(nb::module_& m) {
    m.def(
        "count_bits",
        [](CodeArray<Code> array, Sizes levels, Array<double, 2> out, size_t threads) {
            auto codes = view(array, levels);
            for (size_t n_levels : levels) require(n_levels <= 256, "bit columns take at most 256 levels");
            require(out.size() == codes.n_categories() * codes.n_categories(), "out has the wrong size");
            with_team(threads, [&](Team& team) { count_bits(codes, out.data(), team); });
        },
        kCodes, nb::arg("levels"), kOut, nb::arg("threads"));

    m.def(
        "count_pairs",
        [](CodeArray<Code> array, Sizes levels, Groups groups, Weights weights, Array<double, 2> out, size_t threads) {
            auto codes = view(array, levels);
            require(out.size() == codes.n_categories() * codes.n_categories(), "out has the wrong size");
            const double* each = view(weights, codes.n_rows);
            with_team(threads, [&](Team& team) { count_pairs(codes, groups, each, out.data(), team); });
        },
        kCodes, nb::arg("levels"), nb::arg("groups"), nb::arg("weights").none(), kOut, nb::arg("threads"));

    m.def(
        "count_groups",
        [](CodeArray<Code> array, Sizes levels, Groups fused, Weights weights, Array<const int32_t, 1> group,
           Array<double, 2> out, size_t threads) {
            auto codes = view(array, levels);
            const GroupedRows rows = view(group, codes.n_rows, out);
            require(2 * rows.width >= codes.n_categories() * (codes.n_categories() + 1), "out has the wrong size");
            const double* each = view(weights, codes.n_rows);
            for (size_t n_levels : levels)
                require(!fused.empty() || (n_levels <= 256 && !each), "bit columns take 256 levels and no weights");
            with_team(threads, [&](Team& team) { count_groups(codes, fused, each, rows, team); });
        },
        kCodes, nb::arg("levels"), nb::arg("fused"), nb::arg("weights").none(), nb::arg("group"), kOut,
        nb::arg("threads"));

    m.def(
        "count_sparse",
        [](CodeArray<Code> array, Sizes levels, Weights weights, Sizes known_variables,
           Array<const double, 2> known_table, Array<double, 1> values, Array<int32_t, 1> columns,
           Array<int64_t, 1> starts, size_t threads) {
            auto codes = view(array, levels);
            require(codes.n_rows <= UINT32_MAX, "too many rows for one call");
            require(starts.size() == codes.n_categories() + 1, "starts has the wrong size");
            const double* each = view(weights, codes.n_rows);
            size_t n_known = 0;
            for (size_t q : known_variables) n_known += levels.at(q);
            require(known_table.size() == n_known * n_known, "the known table has the wrong size");
            KnownTable known{known_variables, known_table.data()};
            SparseRows burt{starts.data(), columns.data(), values.data(), std::min(columns.size(), values.size())};
            with_team(threads, [&](Team& team) { count_sparse(codes, each, known, burt, team); });
        },
        kCodes, nb::arg("levels"), nb::arg("weights").none(), nb::arg("known_variables"), nb::arg("known_table"),
        nb::arg("values").noconvert(), nb::arg("columns").noconvert(), nb::arg("starts").noconvert(),
        nb::arg("threads"));

    m.def(
        "gather",
        [](CodeArray<Code> array, Sizes levels, Array<const double, 2> table, Array<double, 2> out, size_t threads) {
            auto codes = view(array, levels);
            require(table.shape(0) == codes.n_categories(), "the table needs a row for each category");
            require(out.size() == codes.n_rows * table.shape(1), "out has the wrong size");
            with_team(threads, [&](Team& team) { gather(codes, table.data(), table.shape(1), out.data(), team); });
        },
        kCodes, nb::arg("levels"), nb::arg("table"), kOut, nb::arg("threads"));

    m.def(
        "scatter",
        [](CodeArray<Code> array, Sizes levels, Array<const double, 2> values, Array<double, 2> out, size_t threads) {
            auto codes = view(array, levels);
            require(values.shape(0) == codes.n_rows, "values need a row for each respondent");
            require(out.size() == codes.n_categories() * values.shape(1), "out has the wrong size");
            with_team(threads, [&](Team& team) { scatter(codes, values.data(), values.shape(1), out.data(), team); });
        },
        kCodes, nb::arg("levels"), nb::arg("values"), kOut, nb::arg("threads"));

    bind_thin<Code>(m);
    bind_replicates<Code, uint8_t>(m);
    bind_replicates<Code, double>(m);
    bind_recode<Code, int8_t>(m);
    bind_recode<Code, int16_t>(m);
    bind_recode<Code, int32_t>(m);
    bind_recode<Code, int64_t>(m);
}

// The offsets and the bytes of a column's distinct values.
nb::object buffers_of(const TextColumn& column) {
    return nb::make_tuple(nb::bytes(column.ends.data(), 4 * column.ends.size()),
                          nb::bytes(column.values.data(), column.values.size()));
}

template <class Offset>
void bind_strings(nb::module_& m) {
    m.def(
        "index_strings",
        [](std::vector<Array<const Offset, 1>> offsets, std::vector<Array<const uint8_t, 1>> texts, size_t most_values,
           Array<int32_t, 1> out) {
            std::vector<Strings<Offset>> pieces;
            size_t n_rows = 0;
            for (size_t i = 0; i < offsets.size(); ++i) {
                require(offsets[i].size() > 0, "offsets need one more entry than there are strings");
                const char* text = reinterpret_cast<const char*>(texts.at(i).data());
                pieces.push_back({offsets[i].data(), offsets[i].size() - 1, text, texts[i].size()});
                n_rows += pieces.back().n_rows;
            }
            require(out.size() == n_rows, "out has the wrong size");
            TextColumn column;
            column.indices = out.data();
            bool finished = false;
            with_team(1, [&](Team&) { finished = index_strings(pieces, most_values, column); });
            return finished ? buffers_of(column) : nb::none();
        },
        nb::arg("offsets").noconvert(), nb::arg("texts"), nb::arg("most_values"), kOut);
}

DenseBatch view(const Array<const double, 3>& batch) {
    return {batch.data(), batch.shape(0), batch.shape(1), batch.shape(2)};
}

void bind_dense(nb::module_& m) {
    m.def(
        "thin_product",
        [](Array<const double, 3> tables, Array<const double, 3> vectors, Array<double, 3> out, size_t threads) {
            const size_t n_members = std::max(tables.shape(0), vectors.shape(0));
            for (size_t n : {tables.shape(0), vectors.shape(0)})
                require(n == 1 || n == n_members, "the batches differ");
            require(tables.shape(2) == vectors.shape(2), "the vectors have the wrong length");
            require(out.size() == n_members * vectors.shape(1) * tables.shape(1), "out has the wrong size");
            with_team(threads, [&](Team& team) { thin_product(view(tables), view(vectors), out.data(), team); });
        },
        nb::arg("tables"), nb::arg("vectors"), kOut, nb::arg("threads"));

    m.def(
        "project_out",
        [](std::vector<Array<const double, 2>> parts, Array<double, 2> block, Array<double, 2> out, size_t threads) {
            const size_t width = block.shape(0), length = block.shape(1);
            std::vector<const double*> basis;
            for (const auto& part : parts) {
                require(part.shape(1) == length, "the vectors have the wrong length");
                for (size_t row = 0; row < part.shape(0); ++row) basis.push_back(part.data() + row * length);
            }
            require(!basis.empty() && out.shape(0) == basis.size() && out.shape(1) == width, "out has the wrong size");
            with_team(threads, [&](Team& team) { project_out(basis, length, width, block.data(), out.data(), team); });
        },
        nb::arg("parts"), nb::arg("block").noconvert(), kOut, nb::arg("threads"));

    m.def(
        "unpack_triangles",
        [](Array<const double, 2> triangles, Array<double, 3> out, size_t threads) {
            const size_t n_tables = triangles.shape(0), size = out.shape(1);
            require(2 * triangles.shape(1) == size * (size + 1) && out.size() == n_tables * size * size,
                    "out has the wrong size");
            with_team(threads,
                      [&](Team& team) { unpack_triangles(triangles.data(), n_tables, size, out.data(), team); });
        },
        nb::arg("triangles"), kOut, nb::arg("threads"));

    m.def(
        "restore_levels",
        [](Array<const double, 2> triangles, Sizes levels, Sizes left_out, Array<double, 3> out, size_t threads) {
            const size_t n_tables = triangles.shape(0), size = out.shape(1);
            ShortLayout layout{{}, left_out, {0}};
            for (size_t n_levels : levels) layout.offsets.push_back(layout.offsets.back() + n_levels);
            require(left_out.size() + 1 == levels.size() && layout.offsets.back() <= size, "the levels do not fit");
            for (size_t q = 1; q < levels.size(); ++q)
                require(left_out[q - 1] - layout.offsets[q] < levels[q], "a level is left out of another variable");
            for (size_t j = 0; j < size; ++j)
                if (!std::binary_search(left_out.begin(), left_out.end(), j)) layout.kept.push_back(j);
            require(2 * triangles.shape(1) == layout.kept.size() * (layout.kept.size() + 1) &&
                        out.size() == n_tables * size * size,
                    "out has the wrong size");
            with_team(threads,
                      [&](Team& team) { restore_levels(triangles.data(), n_tables, layout, out.data(), team); });
        },
        nb::arg("triangles"), nb::arg("levels"), nb::arg("left_out"), kOut, nb::arg("threads"));
}

void bind_shuffle(nb::module_& m) {
    using Words = Array<const uint64_t, 1>;
    m.def(
        "shuffle",
        [](Words keys, Words lengths, Words bases, Words salts, Array<const int64_t, 1> deck_of, Array<int64_t, 1> out,
           size_t threads) {
            const Decks decks{keys.data(),  lengths.data(), bases.data(),
                              salts.data(), keys.size(),    deck_of.is_valid() ? deck_of.data() : nullptr};
            require(bases.size() == lengths.size() && salts.size() == lengths.size(), "the decks' arrays differ");
            require(!deck_of.is_valid() || deck_of.size() == out.size(), "each item needs a deck");
            for (size_t i = 0; i < out.size(); ++i)
                require(decks.of(i) < lengths.size() && uint64_t(out(i)) < lengths(decks.of(i)), "no such place");
            with_team(threads, [&](Team& team) { shuffle(decks, out.data(), out.size(), team); });
        },
        nb::arg("keys"), nb::arg("lengths"), nb::arg("bases"), nb::arg("salts"), nb::arg("deck_of").none(), kOut,
        nb::arg("threads"));
}

void bind(nb::module_& m) {
    bind_shuffle(m);
    bind_dense(m);
    bind_strings<int32_t>(m);
    bind_strings<int64_t>(m);
    bind_codes<uint8_t>(m);
    bind_codes<uint16_t>(m);
    m.def("vector_bits", &vector_bits);

    m.def(
        "draw",
        [](Array<const uint32_t, 2> keys, Array<const int64_t, 2> blocks, Array<const int64_t, 2> draws,
           Array<uint8_t, 2> out, size_t threads) {
            size_t n_rows = 0, n_replicates = keys.shape(0), n_blocks = blocks.shape(0);
            require(keys.shape(1) == 2 && blocks.shape(1) == 2, "keys and blocks need two columns");
            for (size_t b = 0; b < n_blocks; ++b) n_rows += size_t(blocks(b, 1));
            require(draws.size() == n_replicates * n_blocks && out.size() == n_rows * n_replicates,
                    "draws or out has the wrong size");
            with_team(threads, [&](Team& team) {
                draw(keys.data(), n_replicates, blocks.data(), n_blocks, draws.data(), out.data(), team);
            });
        },
        nb::arg("keys"), nb::arg("blocks"), nb::arg("draws"), kOut, nb::arg("threads"));

    m.def(
        "draw_clusters",
        [](Array<const uint64_t, 1> key, Array<const int64_t, 1> replicates, Array<const int64_t, 1> sizes,
           Array<uint8_t, 2> out, size_t threads) {
            Strata strata{sizes.data(), sizes.size(), 0};
            for (size_t s = 0; s < strata.n_strata; ++s) {
                require(sizes(s) > 0 && sizes(s) < UINT32_MAX, "a stratum has too few units, or too many");
                strata.n_units += size_t(sizes(s));
            }
            require(key.size() == 2 && out.size() == replicates.size() * strata.n_units, "out has the wrong size");
            with_team(threads, [&](Team& team) {
                draw_clusters(key.data(), replicates.data(), replicates.size(), strata, out.data(), team);
            });
        },
        nb::arg("key"), nb::arg("replicates"), nb::arg("sizes"), kOut, nb::arg("threads"));

    // Row i of `out` gets the indices of column wanted[i]. Gives the number of rows, and each dictionary's two buffers.
    m.def(
        "split_text",
        [](nb::bytes text, uint8_t delimiter, size_t width, Sizes wanted, Array<int32_t, 2> out) {
            require(out.shape(0) == wanted.size() && text.size() < INT32_MAX, "out or the text has the wrong size");
            std::vector<TextColumn> columns(width);
            for (size_t i = 0; i < wanted.size(); ++i) columns.at(wanted[i]).indices = out.data() + i * out.shape(1);
            const char* start = text.c_str();
            size_t size = text.size();
            int64_t n_rows = 0;
            with_team(1, [&](Team&) { n_rows = split_text(start, size, char(delimiter), out.shape(1), columns); });
            nb::list dictionaries;
            for (size_t c : wanted) dictionaries.append(buffers_of(columns[c]));
            return nb::make_tuple(n_rows, dictionaries);
        },
        nb::arg("text"), nb::arg("delimiter"), nb::arg("width"), nb::arg("wanted"), kOut);

    m.def(
        "mark_used",
        [](std::vector<nb::ndarray<nb::ro, nb::ndim<1>, nb::c_contig, nb::device::cpu>> indices,
           std::vector<int64_t> lowest, std::vector<Array<bool, 1>> out, size_t threads) {
            std::vector<IndexColumn> columns;
            for (size_t c = 0; c < indices.size(); ++c) {
                require(indices[c].dtype().code == uint8_t(nb::dlpack::dtype_code::Int), "indices are signed integers");
                require(out.at(c).size() > 0, "out needs a flag for the indices outside the values");
                columns.push_back({indices[c].data(), indices[c].itemsize(), indices[c].size(), lowest.at(c),
                                   out[c].size() - 1, out[c].data()});
            }
            with_team(threads, [&](Team& team) { mark_used(columns, team); });
        },
        nb::arg("indices").noconvert(), nb::arg("lowest"), kOut, nb::arg("threads"));

    m.def(
        "sparse_product",
        [](Array<const double, 1> values, Array<const int32_t, 1> columns, Array<const int64_t, 1> starts,
           size_t n_columns, bool squared, bool transposed, Array<const double, 2> x, Array<double, 2> out,
           size_t threads) {
            SparseView table{starts.data(), columns.data(), values.data(), starts.size() - 1, n_columns};
            require(x.shape(1) == (transposed ? table.n_rows : n_columns), "x has the wrong size");
            require(out.size() == (transposed ? n_columns : table.n_rows) * x.shape(0), "out has the wrong size");
            with_team(threads, [&](Team& team) {
                sparse_product(table, squared, transposed, x.data(), x.shape(0), out.data(), team);
            });
        },
        nb::arg("values"), nb::arg("columns"), nb::arg("starts"), nb::arg("n_columns"), nb::arg("squared"),
        nb::arg("transposed"), nb::arg("x"), kOut, nb::arg("threads"));
}

}  // namespace

#define FASTCA_DEFINE(name) \
    NB_MODULE(name, m) { bind(m); }
FASTCA_DEFINE(FASTCA_MODULE)
