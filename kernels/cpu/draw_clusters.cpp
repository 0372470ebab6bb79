// Rao and Wu's draws. They are those of NumPy's Generator.integers on Philox, which is their twin.
#include <array>

#include "kernels.hpp"

namespace fastca {
namespace {

uint64_t high_half_of_product(uint64_t a, uint64_t b) {
#if defined(__SIZEOF_INT128__)
    return uint64_t((static_cast<unsigned __int128>(a) * b) >> 64);
#else
    const uint64_t low = UINT32_MAX, first = (a >> 32) * (b & low) + ((a & low) * (b & low) >> 32);
    return (a >> 32) * (b >> 32) + (first >> 32) + (((a & low) * (b >> 32) + (first & low)) >> 32);
#endif
}

// Philox-4x64 with 10 rounds (Salmon, Moraes, Dror and Shaw, 2011), as 32-bit words with the low half first.
class Words {
public:
    Words(const uint64_t* key, uint64_t replicate) : key_{key[0], key[1]}, replicate_(replicate) {}

    uint32_t next() {
        if (n_used_ == 8) refill();
        return words_[n_used_++];
    }

private:
    void refill() {
        constexpr uint64_t kFirst = 0xD2E7470EE14C6C93, kSecond = 0xCA5A826395121157;
        std::array<uint64_t, 4> x{++counter_, 0, 0, replicate_};
        auto key = key_;
        for (int round = 0; round < 10; ++round) {
            x = {high_half_of_product(kSecond, x[2]) ^ x[1] ^ key[0], kSecond * x[2],
                 high_half_of_product(kFirst, x[0]) ^ x[3] ^ key[1], kFirst * x[0]};
            key[0] += 0x9E3779B97F4A7C15, key[1] += 0xBB67AE8584CAA73B;
        }
        for (size_t i = 0; i < 4; ++i) words_[2 * i] = uint32_t(x[i]), words_[2 * i + 1] = uint32_t(x[i] >> 32);
        n_used_ = 0;
    }

    std::array<uint64_t, 2> key_;
    uint64_t replicate_, counter_ = 0;
    uint32_t words_[8] = {};
    size_t n_used_ = 8;
};

// A number below `bound` with no bias, by Lemire's (2019) multiplication.
uint32_t below(uint32_t bound, Words& words) {
    uint64_t product = uint64_t(words.next()) * bound;
    if (uint32_t(product) < bound)
        for (const uint32_t least = (0u - bound) % bound; uint32_t(product) < least;)
            product = uint64_t(words.next()) * bound;
    return uint32_t(product >> 32);
}

}  // namespace

void draw_clusters(const uint64_t* key, const int64_t* replicates, size_t n_replicates, const Strata& strata,
                   uint8_t* times, Team& team) {
    team.run(n_replicates, [&](size_t r, size_t) {
        Words words(key, uint64_t(replicates[r]));
        uint8_t* of_stratum = times + r * strata.n_units;
        std::fill_n(of_stratum, strata.n_units, uint8_t(0));
        for (size_t s = 0; s < strata.n_strata; ++s) {
            const auto n_units = uint32_t(strata.sizes[s]);
            if (n_units == 1) of_stratum[0] = 1;
            for (uint32_t draw = 1; draw < n_units; ++draw) ++of_stratum[below(n_units, words)];
            of_stratum += n_units;
        }
    });
}

}  // namespace fastca
