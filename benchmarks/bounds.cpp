// Loops that do nothing but the one step that bounds a kernel, `n` times over `bytes` of memory.
#include <cstdint>
#include <vector>

namespace {

// To AND 512 bits with as many, and add the result into a tree of counters, takes three operations with AVX-512's
// ternary logic, and otherwise six for each register. This file is for x86 alone.
#if defined(__AVX512F__)
constexpr int kRegisterBytes = 64, kOperations = 3;
#elif defined(__AVX2__)
constexpr int kRegisterBytes = 32, kOperations = 12;
#else
constexpr int kRegisterBytes = 16, kOperations = 24;
#endif

typedef uint16_t Register __attribute__((vector_size(kRegisterBytes)));
typedef uint16_t Line __attribute__((vector_size(64)));
typedef double Quad __attribute__((vector_size(32)));
constexpr int kPlaces = 1 << 15;

template <class Cell, class Step>
void at_random(int n, int bytes, Step step) {
    struct alignas(sizeof(Cell)) Aligned {
        Cell cell;
    };
    std::vector<Aligned> cells(bytes / sizeof(Cell));
    std::vector<uint16_t> places(kPlaces);
    uint64_t state = 1;
    for (auto& place : places) place = uint16_t(((state = state * 6364136223846793005u + 1) >> 33) % cells.size());
    for (int done = 0; done < n; done += kPlaces) {
        for (int i = 0; i < kPlaces; i += 4)
            step(cells[places[i]].cell, cells[places[i + 1]].cell, cells[places[i + 2]].cell,
                 cells[places[i + 3]].cell);
        asm volatile("" : : "r"(cells.data()) : "memory");
    }
}

template <class Cell>
void scatter(int n, int bytes) {
    at_random<Cell>(n, bytes, [](Cell& a, Cell& b, Cell& c, Cell& d) { a += 1, b += 1, c += 1, d += 1; });
}

}  // namespace

extern "C" void scatter_8(int n, int bytes) { scatter<double>(n, bytes); }
extern "C" void scatter_64(int n, int bytes) { scatter<Line>(n, bytes); }

extern "C" void gather_32(int n, int bytes) {
    Quad sum{};
    at_random<Quad>(n, bytes, [&](Quad& a, Quad& b, Quad& c, Quad& d) { sum += (a + b) + (c + d); });
    [[maybe_unused]] volatile double kept = sum[0] + sum[1] + sum[2] + sum[3];
}

extern "C" void read_64(int n, int bytes) {
    const std::vector<Register> words(bytes / sizeof(Register));
    Register sum{};
    for (int64_t left = int64_t(n) * 64; left > 0;)
        for (std::size_t i = 0; i < words.size() && left > 0; ++i, left -= sizeof sum) sum += words[i];
    asm volatile("" : : "v"(sum));
}

extern "C" void logic(int n, int) {
    Register a{1}, b{2}, c{3}, d{4}, e{5}, f{6}, key{7};
    for (int64_t done = 0; done < int64_t(n) * kOperations; done += 6) {
        a ^= key, b ^= key, c ^= key, d ^= key, e ^= key, f ^= key;
        asm volatile("" : "+v"(a), "+v"(b), "+v"(c), "+v"(d), "+v"(e), "+v"(f));
    }
}
