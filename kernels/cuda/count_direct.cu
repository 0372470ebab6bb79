// Cross-tabulates pairs of variables straight into `triangles`, where no tile of shared memory would hold the cells:
// for variables of many levels, and for the tables of groups. Grid: x over rows and replicates, y over pairs.
//
// The first variable of each pair is the later one. The program is compiled with Code as the type of the codes,
// with BYTES, AMOUNTS and WEIGHTED as in count.cu, and with GROUPED if each row goes to the table of its group.
typedef unsigned long long Sum;

extern "C" __global__ void count_direct(const Code* codes, long long n_rows, const int* pairs, int n_pairs,
                                        const int* offsets, const void* multipliers, int n_replicates,
                                        const Sum* weights, const int* groups, long long n_cells, Sum* triangles) {
    const long long first = (long long)blockIdx.x * blockDim.x + threadIdx.x, step = (long long)gridDim.x * blockDim.x;
    for (int pair = blockIdx.y; pair < n_pairs; pair += gridDim.y) {
        const int a = pairs[2 * pair], b = pairs[2 * pair + 1];
        for (long long task = first; task < n_rows * n_replicates; task += step) {
            const long long i = n_replicates == 1 ? task : task / n_replicates;
            long long table = task - i * n_replicates;
            Sum amount = 1;
#if defined(BYTES)
            amount = ((const unsigned char*)multipliers)[task];
#elif defined(AMOUNTS)
            amount = ((const Sum*)multipliers)[task];
#endif
#ifdef WEIGHTED
            amount *= weights[i];
#endif
#ifdef GROUPED
            table = groups[i];
#endif
            const long long row = offsets[a] + codes[a * n_rows + i], column = offsets[b] + codes[b * n_rows + i];
            if (amount != 0) atomicAdd(triangles + table * n_cells + row * (row + 1) / 2 + column, amount);
        }
    }
}
