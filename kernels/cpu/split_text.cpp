// Delimited text to dictionary-coded columns in one pass. It takes well-formed text alone, and
// gives up on anything else, which the general parser then reads or explains.
#include <cstring>

#include "kernels.hpp"

namespace fastca {
namespace {

// A cell's key holds its bytes exactly if there are at most seven, and is a hash of them otherwise.
inline uint64_t extended(uint64_t key, char byte) {
    return (key << 8 | uint8_t(byte)) ^ (key >> 56) * 0x9E3779B97F4A7C15u;
}

class Dictionary {
public:
    int32_t index_of(uint64_t key, const char* cell, uint32_t length, TextColumn& column) {
        Slot& slot = find(key, cell, length);
        if (slot.cell) return slot.index;
        int32_t index = int32_t(column.ends.size()) - 1;
        slot = {key, cell, length, index};
        append(cell, length, column);
        if (4 * column.ends.size() > slots_.size()) grow();
        return index;
    }

private:
    struct Slot {
        uint64_t key;
        const char* cell;
        uint32_t length;
        int32_t index;
    };

    Slot& find(uint64_t key, const char* cell, uint32_t length) {
        for (size_t at = size_t(key * 0x9E3779B97F4A7C15u >> shift_);; at = (at + 1) & (slots_.size() - 1)) {
            Slot& slot = slots_[at];
            if (slot.key == key && slot.length == length && (length < 8 || !std::memcmp(slot.cell, cell, length)))
                return slot;
            if (!slot.cell) return slot;
        }
    }

    void grow() {
        std::vector<Slot> old(2 * slots_.size());
        old.swap(slots_), --shift_;
        for (const Slot& slot : old)
            if (slot.cell) find(slot.key, slot.cell, slot.length) = slot;
    }

    static void append(const char* cell, uint32_t length, TextColumn& column) {
        if (length == 0 || *cell != '"')
            column.values.append(cell, length);
        else
            for (uint32_t i = 1; i + 1 < length; i += 1 + (cell[i] == '"')) column.values.push_back(cell[i]);
        column.ends.push_back(int32_t(column.values.size()));
    }

    std::vector<Slot> slots_ = std::vector<Slot>(32);
    int shift_ = 59;
};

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
            if (columns[c].indices)
                columns[c].indices[row] = dictionaries[c].index_of(key, cell, uint32_t(at - cell), columns[c]);
        }
        ++row;
    }
    return int64_t(row);
}

}  // namespace fastca
