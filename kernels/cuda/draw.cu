// How often each row is drawn in each replicate; fastca/backends/draws.py defines the stream.
// Grid: x over blocks of rows, y over replicates. `multiplicities` is (rows, replicates), all zero: bytes, in
// rows that are padded to whole words, since atomics need 32 bits.

// Threefry-2x32 with 20 rounds (Salmon and others, 2011).
__device__ inline void threefry(unsigned int k0, unsigned int k1, unsigned int& x, unsigned int& y) {
    const unsigned int keys[3] = {k0, k1, k0 ^ k1 ^ 0x1BD11BDAu};
    const int rotations[8] = {13, 15, 26, 6, 17, 29, 16, 24};
    x += k0;
    y += k1;
#pragma unroll
    for (int round = 0; round < 20; ++round) {
        x += y;
        y = (y << rotations[round % 8] | y >> (32 - rotations[round % 8])) ^ x;
        if (round % 4 == 3) {
            const int injection = round / 4 + 1;
            x += keys[injection % 3];
            y += keys[(injection + 1) % 3] + injection;
        }
    }
}

extern "C" __global__ void draw(const unsigned int* keys, const long long* blocks, const long long* starts,
                                const long long* draws, unsigned int* multiplicities) {
    const long long block = blockIdx.x, replicate = blockIdx.y, n = draws[replicate * gridDim.x + block];
    const unsigned int mask = (unsigned int)(blocks[2 * block + 1] - 1);
    const long long n_words = (gridDim.y + 3) / 4;
    for (long long counter = threadIdx.x; 4 * counter < n; counter += blockDim.x) {
        unsigned int x = (unsigned int)blocks[2 * block], y = (unsigned int)counter;
        threefry(keys[2 * replicate], keys[2 * replicate + 1], x, y);
        const unsigned int places[4] = {x & mask, x >> 16 & mask, y & mask, y >> 16 & mask};
        for (int i = 0; i < 4 && 4 * counter + i < n; ++i)
            atomicAdd(&multiplicities[(starts[block] + places[i]) * n_words + replicate / 4], 1u << replicate % 4 * 8);
    }
}
