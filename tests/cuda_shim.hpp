// Enough of CUDA to run the kernels on the CPU. Each thread of a block is a real thread, so a
// missing barrier or atomic is a real race. Blocks run one after another.
#include <atomic>
#include <barrier>
#include <string>
#include <thread>
#include <type_traits>
#include <utility>
#include <vector>

struct Dimensions {
    unsigned x, y, z;
};
static Dimensions gridDim, blockDim;
static thread_local Dimensions blockIdx, threadIdx;
static std::barrier<>* block_barrier;

#define __global__
#define __device__
#define __shared__ static

inline void __syncthreads() { block_barrier->arrive_and_wait(); }

// Only the types that CUDA has.
inline unsigned atomicAdd(unsigned* to, unsigned amount) { return std::atomic_ref(*to).fetch_add(amount); }
inline double atomicAdd(double* to, double amount) { return std::atomic_ref(*to).fetch_add(amount); }

// A parameter as NumPy names its type, after a star if it is a pointer: "i4", "*f8", or "*" for void.
template <class T>
std::string type_name() {
    if constexpr (std::is_pointer_v<T>)
        return "*" + type_name<std::remove_cv_t<std::remove_pointer_t<T>>>();
    else if constexpr (std::is_void_v<T>)
        return "";
    else
        return (std::is_floating_point_v<T> ? "f" : std::is_signed_v<T> ? "i" : "u") + std::to_string(sizeof(T));
}

template <class... Parameters>
const char* signature_of(void (*)(Parameters...)) {
    static const std::string names = ((type_name<Parameters>() + " ") + ...);
    return names.c_str();
}

template <class... Parameters>
void launch_kernel(void (*kernel)(Parameters...), const unsigned* grid, unsigned n_threads, void** arguments) {
    gridDim = {grid[0], grid[1], grid[2]}, blockDim = {n_threads, 1, 1};
    std::barrier<> barrier(n_threads);
    block_barrier = &barrier;
    auto call = [&]<size_t... I>(std::index_sequence<I...>) { kernel(*static_cast<Parameters*>(arguments[I])...); };
    std::vector<std::jthread> threads;
    for (unsigned thread = 0; thread < n_threads; ++thread)
        threads.emplace_back([&, thread] {
            threadIdx = {thread, 0, 0};
            for (blockIdx.z = 0; blockIdx.z < gridDim.z; ++blockIdx.z)
                for (blockIdx.y = 0; blockIdx.y < gridDim.y; ++blockIdx.y)
                    for (blockIdx.x = 0; blockIdx.x < gridDim.x; ++blockIdx.x) {
                        call(std::index_sequence_for<Parameters...>{});
                        barrier.arrive_and_wait();  // before the next block takes over the shared memory
                    }
        });
}

#define EXPORT_KERNEL(kernel)                                                            \
    extern "C" const char* signature() { return signature_of(kernel); }                  \
    extern "C" void launch(const unsigned* grid, unsigned n_threads, void** arguments) { \
        launch_kernel(kernel, grid, n_threads, arguments);                               \
    }
