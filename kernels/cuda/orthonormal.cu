// The Q of Householder's QR, for each member of a batch of thin blocks. cuSOLVER would take them one at a time.
// Grid: x over members, with one warp for each. `blocks` and `bases` are (members, width, length), so that a column
// is contiguous. `blocks` is overwritten by the reflections. A thread only ever touches its own rows of a column.

__device__ inline double warp_sum(double x) {
    for (int distance = 16; distance > 0; distance /= 2) x += __shfl_xor_sync(0xffffffff, x, distance);
    return x;
}

// x -= v (v . x), where v has the squared length 2 or 0.
__device__ inline void reflect(const double* v, double* x, int length) {
    double product = 0;
    for (int i = threadIdx.x; i < length; i += 32) product += v[i] * x[i];
    product = warp_sum(product);
    for (int i = threadIdx.x; i < length; i += 32) x[i] -= product * v[i];
}

// Turns column j into the reflection that would clear it below the diagonal.
__device__ inline void make_reflection(double* v, int j, int length) {
    double squares = 0, diagonal = 0;
    for (int i = threadIdx.x; i < length; i += 32) {
        if (i < j) v[i] = 0;
        if (i == j) diagonal = v[i];
        squares += v[i] * v[i];
    }
    diagonal = warp_sum(diagonal);
    const double norm = sqrt(warp_sum(squares)), half_of_squares = norm * (norm + fabs(diagonal));
    const double scale = half_of_squares > 0 ? 1 / sqrt(half_of_squares) : 0;
    for (int i = threadIdx.x; i < length; i += 32) v[i] = (v[i] + (i == j ? copysign(norm, diagonal) : 0)) * scale;
}

extern "C" __global__ void orthonormal(double* blocks, int length, int width, double* bases) {
    double* block = blocks + (long long)blockIdx.x * width * length;
    for (int j = 0; j < width; ++j) {
        double* column = block + (long long)j * length;
        for (int k = 0; k < j; ++k) reflect(block + (long long)k * length, column, length);
        make_reflection(column, j, length);

        double* basis = bases + ((long long)blockIdx.x * width + j) * length;
        for (int i = threadIdx.x; i < length; i += 32) basis[i] = i == j;
        for (int k = j; k >= 0; --k) reflect(block + (long long)k * length, basis, length);
    }
}
