// Where items land in a seeded shuffle. fastca/backends/feistel.py defines it.
#include "compiler.hpp"
#include "kernels.hpp"

namespace fastca {
namespace {

constexpr size_t kSideBySide = 4;  // items, whose multiplications do not wait for one another

uint64_t mixed(uint64_t number) {
    number *= 0x9E3779B97F4A7C15u;
    return (number ^ number >> 32) * 0xD6E8FEB86659FD93u;
}

template <size_t N>
void encipher(const Decks& decks, size_t first, int64_t* places) {
    uint64_t high[N], low[N], base[N], salt[N];
    for (size_t i = 0; i < N; ++i) {
        base[i] = decks.bases[decks.of(first + i)], salt[i] = decks.salts[decks.of(first + i)];
        high[i] = uint64_t(places[first + i]) / base[i], low[i] = uint64_t(places[first + i]) % base[i];
    }
    for (size_t round = 0; round < decks.n_rounds; ++round) {
        FASTCA_UNROLL
        for (size_t i = 0; i < N; ++i) {
            const uint64_t sum = high[i] + ((mixed(low[i] + salt[i] + decks.keys[round]) >> 32) * base[i] >> 32);
            high[i] = low[i], low[i] = std::min(sum, sum - base[i]);
        }
    }
    for (size_t i = 0; i < N; ++i) places[first + i] = int64_t(high[i] * base[i] + low[i]);
}

}  // namespace

void shuffle(const Decks& decks, int64_t* places, size_t n_items, Team& team) {
    team.run_ranges(n_items, 1 << 16, [&](size_t begin, size_t end, size_t) {
        size_t i = begin;
        for (; i + kSideBySide <= end; i += kSideBySide) encipher<kSideBySide>(decks, i, places);
        for (; i < end; ++i) encipher<1>(decks, i, places);
        for (i = begin; i < end; ++i)
            while (uint64_t(places[i]) >= decks.lengths[decks.of(i)]) encipher<1>(decks, i, places);
    });
}

}  // namespace fastca
