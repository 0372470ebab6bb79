// Respondents' coordinates: for each row, the sum of the table's rows for the categories it chose.
// A thread takes one axis of one respondent. The program is compiled with Code defined.
extern "C" __global__ void gather(const Code* codes, long long n_rows, const int* offsets, int n_variables,
                                  const double* table, int width, double* sums) {
    const long long step = (long long)gridDim.x * blockDim.x;
    for (long long cell = (long long)blockIdx.x * blockDim.x + threadIdx.x; cell < n_rows * width; cell += step) {
        const long long row = cell / width, axis = cell % width;
        double sum = 0;
        for (int q = 0; q < n_variables; ++q)
            sum += table[(long long)(offsets[q] + codes[q * n_rows + row]) * width + axis];
        sums[cell] = sum;
    }
}
