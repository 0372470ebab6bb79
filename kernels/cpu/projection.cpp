// Takes from a few long vectors their parts along many others (classical Gram-Schmidt), in two passes over those.
#include "kernels.hpp"
#include "lanes.hpp"

namespace fastca {
namespace {

using Run = Lanes<double, 8>;     // of one length on every processor, so that all round alike
constexpr size_t kPiece = 1024;  // elements of each vector in a task. The block's stay in the nearest cache.

template <size_t Width>
void scalar_products(const double* along, const double* block, size_t length, size_t n, double* out) {
    Run sums[Width] = {};
    size_t i = 0;
    for (; i + Run::size <= n; i += Run::size) {
        FASTCA_UNROLL
        for (size_t v = 0; v < Width; ++v) sums[v].add_products(along + i, block + v * length + i);
    }
    for (size_t v = 0; v < Width; ++v) {
        double sum = 0;
        for (double lane : sums[v].lane) sum += lane;
        for (size_t k = i; k < n; ++k) sum += along[k] * block[v * length + k];
        out[v] = sum;
    }
}

// `amounts` has one for each vector of the basis, `stride` apart.
template <size_t Count>
void subtract(const double* const* basis, const double* amounts, size_t stride, size_t begin, size_t end, double* x) {
    const double* along[Count];
    double by[Count];
    for (size_t b = 0; b < Count; ++b) along[b] = basis[b], by[b] = -amounts[b * stride];
    size_t i = begin;
    for (; i + Run::size <= end; i += Run::size) {
        Run sum = Run::load(x + i);
        FASTCA_UNROLL
        for (size_t b = 0; b < Count; ++b) sum.add_scaled(by[b], along[b] + i);
        Run::write_scaled(x + i, 1, sum);
    }
    for (; i < end; ++i)
        for (size_t b = 0; b < Count; ++b) x[i] += by[b] * along[b][i];
}

}  // namespace

void project_out(const std::vector<const double*>& basis, size_t length, size_t width, double* block,
                 double* coefficients, Team& team) {
    const size_t size = basis.size() * width, n_pieces = (length + kPiece - 1) / kPiece;
    std::vector<double> of_pieces(n_pieces * size);
    team.run_ranges(length, kPiece, [&](size_t begin, size_t end, size_t) {
        double* out = &of_pieces[begin / kPiece * size];
        for (size_t b = 0; b < basis.size(); ++b)
            for_panels<4>(width, [&](size_t v, auto panel) {
                scalar_products<decltype(panel)::value>(basis[b] + begin, block + v * length + begin, length,
                                                        end - begin, out + b * width + v);
            });
    });
    std::fill(coefficients, coefficients + size, 0.0);
    for (size_t piece = 0; piece < n_pieces; ++piece)
        for (size_t j = 0; j < size; ++j) coefficients[j] += of_pieces[piece * size + j];
    team.run_ranges(length, kPiece, [&](size_t begin, size_t end, size_t) {
        for_panels<4>(basis.size(), [&](size_t b, auto panel) {
            for (size_t v = 0; v < width; ++v)
                subtract<decltype(panel)::value>(&basis[b], coefficients + b * width + v, width, begin, end,
                                                 block + v * length);
        });
    });
}

}  // namespace fastca
