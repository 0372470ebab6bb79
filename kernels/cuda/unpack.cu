// Symmetric tables from their lower triangles. Grid: x over the cells of a table, y over tables.
extern "C" __global__ void unpack(const double* triangles, long long size, double* tables) {
    const double* triangle = triangles + blockIdx.y * (size * (size + 1) / 2);
    const long long step = (long long)gridDim.x * blockDim.x;
    for (long long cell = (long long)blockIdx.x * blockDim.x + threadIdx.x; cell < size * size; cell += step) {
        const long long row = max(cell / size, cell % size), column = min(cell / size, cell % size);
        tables[blockIdx.y * size * size + cell] = triangle[row * (row + 1) / 2 + column];
    }
}
