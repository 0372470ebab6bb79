// Which variant of the kernels this machine can run. Python asks the generic module alone.
#include "kernels.hpp"

#if defined(_MSC_VER) && defined(_M_X64)  // MinGW defines the second too
#include <intrin.h>
#endif

namespace fastca {

int vector_bits() {
#if defined(_MSC_VER) && defined(_M_X64)
    int basic[4], extended[4];
    __cpuid(basic, 1);
    __cpuidex(extended, 7, 0);
    unsigned long long saved = (basic[2] & 1 << 27) ? _xgetbv(0) : 0;  // the registers that the system preserves
    constexpr unsigned kAvx512 = 1u << 16 | 1u << 17 | 1u << 28 | 1u << 30 | 1u << 31;  // F, DQ, CD, BW, VL
    if ((saved & 0xE6) == 0xE6 && (unsigned(extended[1]) & kAvx512) == kAvx512) return 512;
    if ((saved & 6) == 6 && (extended[1] & 1 << 5)) return 256;
#elif defined(__x86_64__)
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl") &&
        __builtin_cpu_supports("avx512dq"))
        return 512;
    if (__builtin_cpu_supports("avx2")) return 256;
#endif
    return 0;
}

}  // namespace fastca
