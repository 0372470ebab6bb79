// A register of bits, for each instruction set: all that count_bits needs to know of the processor.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#if defined(__AVX2__)
#include <immintrin.h>
#elif defined(__SSE2__) || defined(_M_X64)
#define FASTCA_SSE2
#include <emmintrin.h>
#elif defined(__aarch64__)
#define FASTCA_NEON
#include <arm_neon.h>
#endif

namespace fastca::bits {

// add(sum, a, b) is a full adder on every bit: it leaves the low bit in `sum` and returns the carry.
// add_ands(sum, a, b, c, d) is add(sum, a & b, c & d).
// equal(codes, level) has a bit for each of 64 codes.

#if defined(__AVX512BW__)

using Word = __m512i;
inline Word zero() { return _mm512_setzero_si512(); }
inline Word load(const uint64_t* from) { return _mm512_load_si512(from); }
inline Word add_bytes(Word a, Word b) { return _mm512_add_epi8(a, b); }
inline Word both(Word a, Word b) { return _mm512_and_si512(a, b); }

// The carry follows from the sum before, between and after the two additions.
inline Word carry(Word before, Word between, Word after) {
    return _mm512_ternarylogic_epi64(before, between, after, 0x74);
}

inline Word add(Word& sum, Word a, Word b) {
    sum = _mm512_ternarylogic_epi64(sum, a, b, 0x96);
    return _mm512_ternarylogic_epi64(a, b, sum, 0xD4);
}

inline Word add_ands(Word& sum, Word a, Word b, Word c, Word d) {
    Word before = sum, between = _mm512_ternarylogic_epi64(a, sum, b, 0x6C);
    sum = _mm512_ternarylogic_epi64(c, between, d, 0x6C);
    return carry(before, between, sum);
}

inline Word count_bytes(Word x) {
    const Word table = _mm512_set4_epi32(0x04030302, 0x03020201, 0x03020201, 0x02010100), low = _mm512_set1_epi8(15);
    return add_bytes(_mm512_shuffle_epi8(table, _mm512_and_si512(x, low)),
                     _mm512_shuffle_epi8(table, _mm512_and_si512(_mm512_srli_epi16(x, 4), low)));
}

// The sum of the bytes of `ones` plus 16 times that of `sixteens`.
inline uint64_t total(Word ones, Word sixteens) {
    Word sums =
        _mm512_add_epi64(_mm512_sad_epu8(ones, zero()), _mm512_slli_epi64(_mm512_sad_epu8(sixteens, zero()), 4));
    return uint64_t(_mm512_reduce_add_epi64(sums));
}

inline uint64_t equal(const uint8_t* codes, uint8_t level) {
    return _mm512_cmpeq_epi8_mask(_mm512_loadu_si512(codes), _mm512_set1_epi8(char(level)));
}

#elif defined(__AVX2__)

using Word = __m256i;
inline Word zero() { return _mm256_setzero_si256(); }
inline Word load(const uint64_t* from) { return _mm256_load_si256(reinterpret_cast<const Word*>(from)); }
inline Word add_bytes(Word a, Word b) { return _mm256_add_epi8(a, b); }
inline Word both(Word a, Word b) { return _mm256_and_si256(a, b); }

inline Word add(Word& sum, Word a, Word b) {
    Word odd = _mm256_xor_si256(a, b), carry = _mm256_or_si256(_mm256_and_si256(a, b), _mm256_and_si256(odd, sum));
    sum = _mm256_xor_si256(sum, odd);
    return carry;
}

inline Word add_ands(Word& sum, Word a, Word b, Word c, Word d) {
    return add(sum, _mm256_and_si256(a, b), _mm256_and_si256(c, d));
}

inline Word count_bytes(Word x) {
    const Word table = _mm256_broadcastsi128_si256(_mm_set_epi32(0x04030302, 0x03020201, 0x03020201, 0x02010100));
    const Word low = _mm256_set1_epi8(15);
    return add_bytes(_mm256_shuffle_epi8(table, _mm256_and_si256(x, low)),
                     _mm256_shuffle_epi8(table, _mm256_and_si256(_mm256_srli_epi16(x, 4), low)));
}

inline uint64_t total(Word ones, Word sixteens) {
    Word sums =
        _mm256_add_epi64(_mm256_sad_epu8(ones, zero()), _mm256_slli_epi64(_mm256_sad_epu8(sixteens, zero()), 4));
    __m128i halves = _mm_add_epi64(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1));
    return uint64_t(_mm_cvtsi128_si64(halves) + _mm_extract_epi64(halves, 1));
}

inline uint64_t equal(const uint8_t* codes, uint8_t level) {
    auto half = [&](size_t i) {
        Word chosen = _mm256_loadu_si256(reinterpret_cast<const Word*>(codes) + i);
        return uint64_t(uint32_t(_mm256_movemask_epi8(_mm256_cmpeq_epi8(chosen, _mm256_set1_epi8(char(level))))));
    };
    return half(0) | half(1) << 32;
}

#elif defined(FASTCA_NEON)

using Word = uint8x16_t;
inline Word zero() { return vdupq_n_u8(0); }
inline Word load(const uint64_t* from) { return vreinterpretq_u8_u64(vld1q_u64(from)); }
inline Word add_bytes(Word a, Word b) { return vaddq_u8(a, b); }
inline Word both(Word a, Word b) { return vandq_u8(a, b); }
inline Word count_bytes(Word x) { return vcntq_u8(x); }
inline uint64_t total(Word ones, Word sixteens) { return vaddlvq_u8(ones) + 16 * uint64_t(vaddlvq_u8(sixteens)); }

// Where a and b differ the carry is the sum's bit, and elsewhere their own: one instruction chooses.
inline Word add(Word& sum, Word a, Word b) {
    Word odd = veorq_u8(a, b), carry = vbslq_u8(odd, sum, a);
    sum = veorq_u8(sum, odd);
    return carry;
}

inline Word add_ands(Word& sum, Word a, Word b, Word c, Word d) { return add(sum, both(a, b), both(c, d)); }

// The order of the bits is immaterial, as long as it is the same for every category. Shifts that insert gather a bit from
// each of four registers at the top of a byte, and then put the two halves of the register together.
inline uint64_t equal(const uint8_t* codes, uint8_t level) {
    auto part = [&](size_t i) { return vceqq_u8(vld1q_u8(codes + 16 * i), vdupq_n_u8(level)); };
    const Word pairs = vsriq_n_u8(vsriq_n_u8(part(0), part(1), 1), vsriq_n_u8(part(2), part(3), 1), 2);
    const uint8x8_t bytes = vsri_n_u8(vget_low_u8(pairs), vget_high_u8(pairs), 4);
    return vget_lane_u64(vreinterpret_u64_u8(bytes), 0);
}

#else

// Two plain words side by side, which compilers put in one register.
#if defined(__GNUC__)
typedef uint64_t Word __attribute__((vector_size(16)));
#else
using Word = uint64_t;
#endif

inline Word zero() { return Word{}; }
inline Word add_bytes(Word a, Word b) { return a + b; }
inline Word both(Word a, Word b) { return a & b; }

inline Word load(const uint64_t* from) {
    Word word;
    std::memcpy(&word, from, sizeof word);
    return word;
}

inline Word add(Word& sum, Word a, Word b) {
    Word odd = a ^ b, carry = (a & b) | (odd & sum);
    sum ^= odd;
    return carry;
}

inline Word add_ands(Word& sum, Word a, Word b, Word c, Word d) { return add(sum, a & b, c & d); }

inline Word count_bytes(Word x) {
    x -= (x >> 1) & 0x5555555555555555u;
    x = (x & 0x3333333333333333u) + ((x >> 2) & 0x3333333333333333u);
    return (x + (x >> 4)) & 0x0F0F0F0F0F0F0F0Fu;
}

inline uint64_t total(Word ones, Word sixteens) {
    auto shorts = [](Word x) { return (x & 0x00FF00FF00FF00FFu) + ((x >> 8) & 0x00FF00FF00FF00FFu); };
    Word sums = shorts(ones) + (shorts(sixteens) << 4);
    uint16_t parts[sizeof sums / 2];
    std::memcpy(parts, &sums, sizeof sums);
    uint64_t sum = 0;
    for (uint16_t part : parts) sum += part;
    return sum;
}

inline uint64_t equal(const uint8_t* codes, uint8_t level) {
    uint64_t mask = 0;
#if defined(FASTCA_SSE2)
    for (size_t i = 0; i < 4; ++i) {
        __m128i chosen = _mm_loadu_si128(reinterpret_cast<const __m128i*>(codes) + i);
        mask |= uint64_t(_mm_movemask_epi8(_mm_cmpeq_epi8(chosen, _mm_set1_epi8(char(level))))) << 16 * i;
    }
#else
    // The order of the bits is immaterial, as long as it is the same for every category.
    for (size_t i = 0; i < 8; ++i) {
        uint64_t x, low = 0x7F7F7F7F7F7F7F7Fu;
        std::memcpy(&x, codes + 8 * i, 8);
        x ^= level * uint64_t(0x0101010101010101u);
        mask |= ~(((x & low) + low) | x | low) >> i;
    }
#endif
    return mask;
}

#endif

}  // namespace fastca::bits
