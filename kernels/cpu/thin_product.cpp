// Dense tables times a few vectors. BLAS first copies a table into panels, which takes longer than such a product.
#include "kernels.hpp"
#include "lanes.hpp"

namespace fastca {
namespace {

using Run = Lanes<double, 4>;  // of one length on every processor, so that all round alike

// The scalar products of `Rows` rows of a table with `Width` vectors, whose sums all stay in registers.
template <size_t Rows, size_t Width>
FASTCA_INLINE void scalar_products(const double* rows, const double* x, size_t length, double* out, size_t stride) {
    Run sums[Rows][Width] = {};
    size_t j = 0;
    for (; j + Run::size <= length; j += Run::size) {
        FASTCA_PREFETCH(rows + Rows * (length + j));  // the next rows, which the processor does not foresee
        FASTCA_UNROLL
        for (size_t v = 0; v < Width; ++v) {
            FASTCA_UNROLL
            for (size_t r = 0; r < Rows; ++r) sums[r][v].add_products(rows + r * length + j, x + v * length + j);
        }
    }
    for (size_t v = 0; v < Width; ++v)
        for (size_t r = 0; r < Rows; ++r) {
            const double* lane = sums[r][v].lane;
            double sum = (lane[0] + lane[1]) + (lane[2] + lane[3]);
            for (size_t k = j; k < length; ++k) sum += rows[r * length + k] * x[v * length + k];
            out[v * stride + r] = sum;
        }
}

constexpr size_t kRowsInTask = 256;

}  // namespace

void thin_product(const DenseBatch& tables, const DenseBatch& vectors, double* products, Team& team) {
    const size_t n_rows = tables.n_rows, length = tables.n_columns, width = vectors.n_rows;
    const size_t tasks_each = (n_rows + kRowsInTask - 1) / kRowsInTask;
    team.run(std::max(tables.n_members, vectors.n_members) * tasks_each, [&](size_t task, size_t) {
        const size_t member = task / tasks_each, begin = task % tasks_each * kRowsInTask;
        const double *table = tables.member(member), *x = vectors.member(member);
        double* out = products + member * width * n_rows;
        for_panels<2>(std::min(kRowsInTask, n_rows - begin), [&](size_t offset, auto rows) {
            using Rows = decltype(rows);
            const size_t i = begin + offset;
            for_panels<4>(width, [&](size_t v, auto panel) {
                scalar_products<Rows::value, decltype(panel)::value>(table + i * length, x + v * length, length,
                                                                     out + v * n_rows + i, n_rows);
            });
        });
    });
}

}  // namespace fastca
