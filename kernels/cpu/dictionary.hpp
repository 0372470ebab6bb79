// The distinct values of a column of text, numbered as they first appear.
#pragma once

#include <cstdint>
#include <cstring>
#include <string_view>
#include <vector>

#include "compiler.hpp"

namespace fastca {

constexpr uint64_t kScramble = 0x9E3779B97F4A7C15u;  // 2⁶⁴ over the golden ratio

// It points into the text, which must outlive it.
class Dictionary {
public:
    // With more slots than it needs, fewer lookups take a second probe, which the processor cannot predict.
    explicit Dictionary(size_t slot_bits = 5) : slots_(size_t(1) << slot_bits), shift_(64 - slot_bits) {}

    // A value's key must hold its bytes exactly if there are at most seven, and is any hash of them otherwise.
    FASTCA_INLINE int32_t index_of(uint64_t key, const char* text, uint32_t length) {
        Slot& slot = find(key, text, length);
        return slot.text ? slot.index : add(slot, key, text, length);
    }

    const std::vector<std::string_view>& values() const { return values_; }

private:
    struct Slot {
        uint64_t key;
        const char* text;
        uint32_t length;
        int32_t index;
    };

    // Of eight bytes or more. The last word overlaps the one before it.
    static bool same(const char* a, const char* b, uint32_t length) {
        for (uint32_t i = 0; i + 8 < length; i += 8)
            if (std::memcmp(a + i, b + i, 8)) return false;
        return !std::memcmp(a + length - 8, b + length - 8, 8);
    }

    FASTCA_INLINE Slot& find(uint64_t key, const char* text, uint32_t length) {
        for (size_t at = size_t(key * kScramble >> shift_);; at = (at + 1) & (slots_.size() - 1)) {
            Slot& slot = slots_[at];
            if (!slot.text) return slot;
            if (slot.key == key && slot.length == length && (length < 8 || same(slot.text, text, length))) return slot;
        }
    }

    FASTCA_NOINLINE int32_t add(Slot& slot, uint64_t key, const char* text, uint32_t length) {
        const int32_t index = int32_t(values_.size());
        slot = {key, text, length, index};
        values_.emplace_back(text, length);
        if (4 * values_.size() >= slots_.size()) grow();
        return index;
    }

    void grow() {
        std::vector<Slot> old(2 * slots_.size());
        old.swap(slots_), --shift_;
        for (const Slot& slot : old)
            if (slot.text) find(slot.key, slot.text, slot.length) = slot;
    }

    std::vector<Slot> slots_;
    size_t shift_;
    std::vector<std::string_view> values_;
};

}  // namespace fastca
