// Cross-tabulates pairs of fused groups into `tables`, which is (replicates, size, size).
// Grid: x over pairs, y over slices of the rows, z over runs of `lanes` replicates.
//
// A block counts its slice in a shared-memory tile and adds that to the tables once. Neighbouring
// threads take neighbouring replicates of one row, so their loads coalesce and their additions
// never collide. A pair too large for the tile is counted straight into the tables.
//
// The program is compiled with Cell (unsigned int or double), TILE_CELLS, and WEIGHTED (0 or 1),
// and with Multiplier defined as a type if there are replicates.
extern "C" __global__ void count(const unsigned short* fused, long long n_rows, const int* pairs, const int* offsets,
                                 int size, const void* multipliers, int n_replicates, int lanes, const double* weights,
                                 double* tables) {
    __shared__ Cell tile[TILE_CELLS];
    const int a = pairs[2 * blockIdx.x], b = pairs[2 * blockIdx.x + 1];
    const int width = offsets[b + 1] - offsets[b], first_replicate = blockIdx.z * lanes;
    const long long n_cells = (long long)(offsets[a + 1] - offsets[a]) * width * lanes;
    const bool tiled = n_cells <= TILE_CELLS;
    double* corner = tables + ((long long)first_replicate * size + offsets[a]) * size + offsets[b];

    if (tiled)
        for (int cell = threadIdx.x; cell < n_cells; cell += blockDim.x) tile[cell] = 0;
    __syncthreads();

    const int lane = threadIdx.x % lanes, rows_at_once = blockDim.x / lanes;  // lanes divides blockDim.x
    const long long step = (long long)gridDim.y * rows_at_once;
    if (first_replicate + lane < n_replicates)
        for (long long i = (long long)blockIdx.y * rows_at_once + threadIdx.x / lanes; i < n_rows; i += step) {
            Cell amount = 1;
#ifdef Multiplier
            amount = ((const Multiplier*)multipliers)[i * n_replicates + first_replicate + lane];
#endif
#if WEIGHTED
            amount *= weights[i];
#endif
            if (amount == 0) continue;
            const int row = fused[a * n_rows + i], column = fused[b * n_rows + i];
            if (tiled)
                atomicAdd(&tile[(row * width + column) * lanes + lane], amount);
            else
                atomicAdd(&corner[((long long)lane * size + row) * size + column], (double)amount);
        }
    __syncthreads();

    if (tiled)
        for (int cell = threadIdx.x; cell < n_cells; cell += blockDim.x) {
            const int joint = cell / lanes;
            if (tile[cell] != 0)
                atomicAdd(&corner[((long long)(cell % lanes) * size + joint / width) * size + joint % width],
                          (double)tile[cell]);
        }
}
