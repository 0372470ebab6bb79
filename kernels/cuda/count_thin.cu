// Adds each row's amounts to the thin table of its group: every column of them to the row's category of every variable.
// Grid: x over the amounts, y over variables. `sums` is (groups, width, n_categories). Code is the type of the codes.
typedef unsigned long long Sum;  // in two's complement, so that negative amounts work too

extern "C" __global__ void count_thin(const Code* codes, long long n_rows, const int* offsets, int n_variables,
                                      const Sum* amounts, int width, const int* groups, Sum* sums) {
    const long long first = (long long)blockIdx.x * blockDim.x + threadIdx.x, step = (long long)gridDim.x * blockDim.x;
    const int n_categories = offsets[n_variables];
    for (int q = blockIdx.y; q < n_variables; q += gridDim.y)
        for (long long cell = first; cell < n_rows * width; cell += step) {
            const long long i = cell / width, column = (long long)groups[i] * width + (cell - i * width);
            if (amounts[cell] != 0)
                atomicAdd(sums + column * n_categories + offsets[q] + codes[q * n_rows + i], amounts[cell]);
        }
}
