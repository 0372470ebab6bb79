// Arrow's strings to a dictionary-coded column.
#include <stdexcept>

#include "dictionary.hpp"
#include "kernels.hpp"

namespace fastca {
namespace {

inline uint64_t word_at(const char* text) {
    uint64_t word;
    std::memcpy(&word, text, 8);
    return word;
}

// `room` is how many bytes may be read.
inline uint64_t key_of(const char* text, size_t length, size_t room) {
    if (length < 8) {
        static constexpr char kMasks[] = "\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\0\0\0\0\0\0\0";
        if (room >= 8) return word_at(text) & word_at(kMasks + 8 - length);
        char padded[8] = {};
        std::memcpy(padded, text, length);
        return word_at(padded);
    }
    uint64_t key = 0;
    for (size_t i = 0; i + 8 < length; i += 8) key = (key ^ word_at(text + i)) * kScramble, key ^= key >> 32;
    key ^= word_at(text + length - 8);
    return key ^ key >> 29;
}

}  // namespace

template <class Offset>
bool index_strings(const std::vector<Strings<Offset>>& pieces, size_t most_values, TextColumn& column) {
    Dictionary dictionary(10);
    int32_t* indices = column.indices;
    for (const auto [offsets, n_rows, text, size] : pieces)
        for (size_t i = 0; i < n_rows; ++i) {
            const size_t begin = size_t(offsets[i]), end = size_t(offsets[i + 1]), length = end - begin;
            if (begin > end || end > size) throw std::invalid_argument("a string lies outside its buffer");
            if (length > INT32_MAX) return false;
            const char* value = length ? text + begin : "";
            const uint64_t key = key_of(value, length, length ? size - begin : 0);
            const int32_t index = dictionary.index_of(key, value, uint32_t(length));
            if (size_t(index) >= most_values) return false;
            *indices++ = index;
        }
    for (std::string_view value : dictionary.values()) {
        column.values.append(value);
        if (column.values.size() > INT32_MAX) return false;
        column.ends.push_back(int32_t(column.values.size()));
    }
    return true;
}

template bool index_strings(const std::vector<Strings<int32_t>>&, size_t, TextColumn&);
template bool index_strings(const std::vector<Strings<int64_t>>&, size_t, TextColumn&);

}  // namespace fastca
