// N numbers that are added and scaled together, in the widest registers the build allows.
#pragma once

#include <cstddef>
#include <cstring>
#include <type_traits>

#include "compiler.hpp"

namespace fastca {

template <class T, size_t N>
struct alignas(sizeof(T) * N < 64 ? sizeof(T) * N : 64) Lanes {
    static constexpr size_t size = N;
    T lane[N];

    static Lanes load(const T* from) {
        Lanes lanes;
        each(lanes.lane, from, [](auto& mine, const auto& theirs) { mine = theirs; }, false);
        return lanes;
    }

    // For numbers that need not be aligned.
    static FASTCA_INLINE void add_to(T* sums, const T* amounts) {
        each(sums, amounts, [](auto& mine, const auto& theirs) { mine += theirs; });
    }

    static FASTCA_INLINE void write_scaled(T* to, T factor, const Lanes& from) {
        each(to, from.lane, [factor](auto& mine, const auto& theirs) { mine = factor * theirs; }, false);
    }

    Lanes& operator+=(const Lanes& other) {
        each(lane, other.lane, [](auto& mine, const auto& theirs) { mine += theirs; });
        return *this;
    }

    template <class Narrower>
    Lanes& operator+=(const Lanes<Narrower, N>& other) {
        for (size_t i = 0; i < N; ++i) lane[i] += other.lane[i];
        return *this;
    }

    void add_scaled(T factor, const T* other) {
        each(lane, other, [factor](auto& mine, const auto& theirs) { mine += factor * theirs; });
    }

    FASTCA_INLINE void add_products(const T* first, const T* second) {
        Lanes products = load(first);
        each(products.lane, second, [](auto& mine, const auto& theirs) { mine *= theirs; });
        *this += products;
    }

private:
    // Compilers vectorise short loops unreliably, so where they have vector types these are spelled out.
    template <class Step>
    static FASTCA_INLINE void each(T* lane, const T* other, Step step, bool reads_own = true) {
#if defined(__GNUC__)
        if constexpr (N > 1) {
            constexpr size_t bytes = sizeof(T) * N < kRegisterBytes ? sizeof(T) * N : kRegisterBytes;
            typedef T Register __attribute__((vector_size(bytes)));
            typedef T Unaligned __attribute__((vector_size(bytes), aligned(sizeof(T))));
            FASTCA_UNROLL
            for (size_t i = 0; i < N; i += bytes / sizeof(T)) {
                Register mine{}, theirs = *reinterpret_cast<const Unaligned*>(other + i);
                if (reads_own) mine = *reinterpret_cast<const Unaligned*>(lane + i);
                step(mine, theirs);
                *reinterpret_cast<Unaligned*>(lane + i) = mine;
            }
            return;
        }
#endif
        (void)reads_own;
        for (size_t i = 0; i < N; ++i) step(lane[i], other[i]);
    }
};

// Calls work(first, std::integral_constant<size_t, N>) for panels of N, N/2, ... or 1 columns that tile `width`.
template <size_t N = 8, class Work>
void for_panels(size_t width, Work work, size_t first = 0) {
    for (; first + N <= width; first += N) work(first, std::integral_constant<size_t, N>{});
    if constexpr (N > 1) for_panels<N / 2>(width, work, first);
}

}  // namespace fastca
