// Hints that compilers spell differently, and the width of this build's registers.
//
// MSVC does not take a local constexpr that a lambda has captured for a constant. So constants are in namespaces, and
// a lambda hands a size to an inner one as a type.
#pragma once

#include <cstddef>

#if defined(__GNUC__)
#define FASTCA_PREFETCH(address) __builtin_prefetch(address)
#define FASTCA_INLINE inline __attribute__((always_inline))
#define FASTCA_NOINLINE __attribute__((noinline))
#define FASTCA_UNROLL _Pragma("GCC unroll 8")
#else
#define FASTCA_PREFETCH(address) ((void)0)
#define FASTCA_INLINE __forceinline
#define FASTCA_NOINLINE __declspec(noinline)
#define FASTCA_UNROLL
#endif

namespace fastca {

#if defined(__AVX512BW__)
constexpr size_t kRegisterBytes = 64;
#elif defined(__AVX2__)
constexpr size_t kRegisterBytes = 32;
#else
constexpr size_t kRegisterBytes = 16;
#endif

}  // namespace fastca
