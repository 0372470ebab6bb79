// Delimited text to dictionary-coded columns in one pass. It takes well-formed text alone, and
// gives up on anything else, which the general parser then reads or explains.
#include "dictionary.hpp"
#include "kernels.hpp"

namespace fastca {
namespace {

// A cell's key, with one more byte.
inline uint64_t extended(uint64_t key, char byte) { return (key << 8 | uint8_t(byte)) ^ (key >> 56) * kScramble; }

void append_unquoted(std::string_view cell, TextColumn& column) {
    if (cell.empty() || cell[0] != '"')
        column.values.append(cell);
    else
        for (size_t i = 1; i + 1 < cell.size(); i += 1 + (cell[i] == '"')) column.values.push_back(cell[i]);
    column.ends.push_back(int32_t(column.values.size()));
}

}  // namespace

int64_t split_text(const char* text, size_t size, char delimiter, size_t most_rows, std::vector<TextColumn>& columns) {
    if (size == 0 || text[size - 1] != '\n') return -1;  // That line break stops every scan.
    bool ends_cell[256] = {};
    ends_cell[uint8_t(delimiter)] = ends_cell[uint8_t('\n')] = ends_cell[uint8_t('\r')] = true;
    std::vector<Dictionary> dictionaries(columns.size());
    size_t row = 0;
    for (const char *at = text, *end = text + size; at < end;) {
        if (*at == '\n' || *at == '\r') {
            ++at;
            continue;
        }
        if (row == most_rows) return -1;
        for (size_t c = 0; c < columns.size(); ++c, ++at) {
            const char* cell = at;
            uint64_t key = 1;
            if (*at == '"') {
                for (bool open = false; open || *at == '"'; key = extended(key, *at++)) {
                    if (at + 1 == end) return -1;
                    open ^= *at == '"';
                }
            } else {
                while (!ends_cell[uint8_t(*at)]) key = extended(key, *at++);
            }
            if (!ends_cell[uint8_t(*at)] || (*at == delimiter) != (c + 1 < columns.size())) return -1;
            if (columns[c].indices) columns[c].indices[row] = dictionaries[c].index_of(key, cell, uint32_t(at - cell));
        }
        ++row;
    }
    for (size_t c = 0; c < columns.size(); ++c)
        for (std::string_view cell : dictionaries[c].values()) append_unquoted(cell, columns[c]);
    return int64_t(row);
}

}  // namespace fastca
