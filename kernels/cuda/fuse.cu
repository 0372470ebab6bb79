// Fuses the variables of each group into one code. Grid: x over rows, y over groups.
// The program is compiled with Code defined as the type of the codes.
extern "C" __global__ void fuse(const Code* codes, long long n_rows, const int* levels, const int* members,
                                const int* member_starts, unsigned short* fused) {
    const int group = blockIdx.y;
    const long long step = (long long)gridDim.x * blockDim.x;
    for (long long i = (long long)blockIdx.x * blockDim.x + threadIdx.x; i < n_rows; i += step) {
        int joint = 0;
        for (int m = member_starts[group]; m < member_starts[group + 1]; ++m)
            joint = joint * levels[members[m]] + codes[members[m] * n_rows + i];
        fused[group * n_rows + i] = (unsigned short)joint;
    }
}
