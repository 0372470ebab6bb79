// How often each row is drawn in each replicate. fastca/backends/draws.py defines the stream.
#include "kernels.hpp"

namespace fastca {
namespace {

constexpr size_t kCounters = 64;  // enciphered side by side

template <int Rotation>
inline void mix(uint32_t& x, uint32_t& y) {
    x += y;
    y = (y << Rotation | y >> (32 - Rotation)) ^ x;
}

// Threefry-2x32 with 20 rounds (Salmon and others, 2011) of the counters (block, first + i).
void threefry(const uint32_t* key, uint32_t block, uint32_t first, uint32_t* __restrict xs, uint32_t* __restrict ys) {
    const uint32_t k0 = key[0], k1 = key[1], k2 = k0 ^ k1 ^ 0x1BD11BDA;
    for (uint32_t i = 0; i < kCounters; ++i) {
        uint32_t x = block + k0, y = first + i + k1;
        auto odd = [&] { mix<13>(x, y), mix<15>(x, y), mix<26>(x, y), mix<6>(x, y); };
        auto even = [&] { mix<17>(x, y), mix<29>(x, y), mix<16>(x, y), mix<24>(x, y); };
        odd(), x += k1, y += k2 + 1;
        even(), x += k2, y += k0 + 2;
        odd(), x += k0, y += k1 + 3;
        even(), x += k1, y += k2 + 4;
        odd(), xs[i] = x + k2, ys[i] = y + k0 + 5;
    }
}

}  // namespace

void draw(const uint32_t* keys, size_t n_replicates, const int64_t* blocks, size_t n_blocks, const int64_t* draws,
          uint8_t* multiplicities, Team& team) {
    std::vector<size_t> starts{0};
    for (size_t b = 0; b < n_blocks; ++b) starts.push_back(starts.back() + size_t(blocks[2 * b + 1]));
    team.run(n_blocks, [&](size_t b, size_t) {
        const size_t stride = n_replicates;
        const uint32_t mask = uint32_t(blocks[2 * b + 1] - 1);
        std::fill(multiplicities + starts[b] * stride, multiplicities + starts[b + 1] * stride, uint8_t(0));
        for (size_t r = 0; r < n_replicates; ++r) {
            uint8_t* lane = multiplicities + starts[b] * stride + r;
            for (size_t done = 0, n = size_t(draws[r * n_blocks + b]); done < n; done += 4 * kCounters) {
                uint32_t xs[kCounters], ys[kCounters], places[4 * kCounters];
                threefry(keys + 2 * r, uint32_t(blocks[2 * b]), uint32_t(done / 4), xs, ys);
                for (size_t i = 0; i < kCounters; ++i) {
                    places[4 * i] = xs[i] & mask, places[4 * i + 1] = xs[i] >> 16 & mask;
                    places[4 * i + 2] = ys[i] & mask, places[4 * i + 3] = ys[i] >> 16 & mask;
                }
                for (size_t i = 0, end = std::min(4 * kCounters, n - done); i < end; ++i) ++lane[places[i] * stride];
            }
        }
    });
}

}  // namespace fastca
