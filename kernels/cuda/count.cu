// Cross-tabulates pairs of fused groups into `triangles`, which holds the lower half of each replicate's Burt table.
// Grid: x over pairs, y over slices of the rows, z over runs of `width` bundles.
//
// A thread takes one row and a bundle of replicates, so one load of the row's codes serves them all. A block counts
// its slice in a tile of shared memory, sums the fused variables out, and adds the result to the triangles.
//
// All sums are of integers, so their order changes nothing. In shared memory only 32-bit additions are native, and
// so a 64-bit amount is added as two words, with a carry.
//
// The program is compiled with BUNDLE (1 or 4 replicates), WORDS (1 or 2 in an amount) and PLANE (cells for each
// replicate of a bundle and each word), and with those of these that apply:
//   BYTES     `multipliers` are bytes, (rows, n_bundles * 4);
//   AMOUNTS   `multipliers` are in fixed point, (rows, n_bundles * BUNDLE);
//   WEIGHTED  `weights` are in fixed point.
typedef unsigned long long Sum;  // in two's complement, so that negative amounts work too

// A category, as one of its group's variables gives it.
struct Category {
    int number;    // in the Burt table
    int level;     // of its variable
    int n_levels;  // of its variable
    int stride;    // between the joint levels that differ by one level of its variable
};

// The k-th of the joint levels that include the category.
__device__ inline int joint_level(const Category& category, int k) {
    return (k / category.stride * category.n_levels + category.level) * category.stride + k % category.stride;
}

__device__ inline void add(unsigned int* cell, Sum amount) {
    const unsigned int low = (unsigned int)amount, before = atomicAdd(cell, low);
    if (WORDS == 2) atomicAdd(cell + BUNDLE * PLANE, (unsigned int)((amount + before) >> 32));
}

extern "C" __global__ void __launch_bounds__(512)
    count(const unsigned short* fused, int n_rows, const int* pairs, const int* sizes, const Category* categories,
          const int* category_starts, const void* multipliers, int n_bundles, int width, const Sum* weights,
          long long n_cells, Sum* triangles) {
    __shared__ unsigned int tile[WORDS * BUNDLE * PLANE];
    for (int cell = threadIdx.x; cell < WORDS * BUNDLE * PLANE; cell += blockDim.x) tile[cell] = 0;
    __syncthreads();

    const int a = pairs[2 * blockIdx.x], b = pairs[2 * blockIdx.x + 1], size_b = sizes[b];
    const unsigned int start_a = a * n_rows, start_b = b * n_rows;  // A chunk is small enough for 32-bit indices.
    const unsigned int lane = threadIdx.x % width, bundle = blockIdx.z * width + lane;  // width divides blockDim.x
    const unsigned int rows_at_once = blockDim.x / width, step = gridDim.y * rows_at_once;
    const unsigned int first = blockIdx.y * rows_at_once + threadIdx.x / width;
    if (bundle < n_bundles && first < n_rows) {
        // With the number of turns known, the unrolled loop need not test for its end after each.
        const int n_turns = (n_rows - first - 1) / step + 1;
        const unsigned int row_of_tile = size_b * width;
#pragma unroll 8
        for (int turn = 0; turn < n_turns; ++turn) {
            const unsigned int i = first + turn * step;
            unsigned int* cell = tile + (fused[start_a + i] * row_of_tile + (fused[start_b + i] * width + lane));
#ifdef BYTES
            const unsigned int bytes = ((const unsigned int*)multipliers)[i * n_bundles + bundle];
#endif
#pragma unroll
            for (int r = 0; r < BUNDLE; ++r) {
                Sum amount = 1;
#if defined(BYTES)
                amount = __byte_perm(bytes, 0, 0x4440 + r);
#elif defined(AMOUNTS)
                amount = ((const Sum*)multipliers + (Sum)(i * n_bundles + bundle) * BUNDLE)[r];
#endif
#ifdef WEIGHTED
                amount *= weights[i];
#endif
                add(cell + r * PLANE, amount);
            }
        }
    }
    __syncthreads();

    // Now a thread takes a category of each group, and one replicate.
    const int n_a = category_starts[a + 1] - category_starts[a], n_b = category_starts[b + 1] - category_starts[b];
    const int n_replicates = min(width, n_bundles - (int)blockIdx.z * width) * BUNDLE;
    for (int task = threadIdx.x; task < n_a * n_b * n_replicates; task += blockDim.x) {
        const int replicate = task % n_replicates, pair = task / n_replicates;
        const Category of_a = categories[category_starts[a] + pair / n_b];
        const Category of_b = categories[category_starts[b] + pair % n_b];
        if (a == b && of_a.number < of_b.number) continue;
        const unsigned int* cells = tile + replicate % BUNDLE * PLANE + replicate / BUNDLE;
        Sum sum = 0;
        for (int j = 0; j < sizes[a] / of_a.n_levels; ++j)
            for (int k = 0; k < size_b / of_b.n_levels; ++k) {
                const int cell = (joint_level(of_a, j) * size_b + joint_level(of_b, k)) * width;
                sum += cells[cell] + (WORDS == 2 ? (Sum)cells[cell + BUNDLE * PLANE] << 32 : 0);
            }
        const long long row = max(of_a.number, of_b.number), column = min(of_a.number, of_b.number);
        Sum* triangle = triangles + (blockIdx.z * width * BUNDLE + replicate) * n_cells;
        if (sum != 0) atomicAdd(triangle + row * (row + 1) / 2 + column, sum);
    }
}
