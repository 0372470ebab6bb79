// Symmetric tables from their lower triangles, which are laid out as fastca/backends/triangles.py says.
#include "kernels.hpp"

namespace fastca {
namespace {

constexpr size_t kBand = 8;  // rows that are mirrored together, so that each write fills a cache line

}  // namespace

void unpack_triangles(const double* triangles, size_t n_tables, size_t size, double* tables, Team& team) {
    team.run(n_tables, [&](size_t t, size_t) {
        const double* triangle = triangles + t * (size * (size + 1) / 2);
        double* table = tables + t * size * size;
        for (size_t first = 0; first < size; first += kBand) {
            const size_t stop = std::min(first + kBand, size);
            for (size_t i = first; i < stop; ++i) std::copy_n(triangle + i * (i + 1) / 2, i + 1, table + i * size);
            for (size_t j = 0; j < stop; ++j)
                for (size_t i = std::max(first, j + 1); i < stop; ++i) table[j * size + i] = table[i * size + j];
        }
    });
}

}  // namespace fastca
