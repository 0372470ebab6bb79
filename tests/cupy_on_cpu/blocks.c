// Runs a kernel's blocks one after another. Where threads wait for one another, each is a fibre with a stack
// of its own, and runs until it has to wait. So a barrier that is missing gives a wrong answer every time.
#include <stdint.h>
#include <string.h>

enum { MOST_THREADS = 1024, WARP = 32, STACK_BYTES = 32768 + 64 };  // The odd size spreads stacks over the cache.
typedef void (*Kernel)(char** arguments);
typedef enum { RUNNING, AT_BARRIER, FINISHED } State;

// What the translated kernels see.
uint32_t special_tid[3], special_ntid[3], special_ctaid[3], special_nctaid[3];
char shared_memory[1 << 17] __attribute__((aligned(64)));

static Kernel kernel;
static char** arguments;
static int thread;  // the one that is running
static State states[MOST_THREADS];
static void *stack_pointers[MOST_THREADS], *scheduler;
static char stacks[MOST_THREADS][STACK_BYTES] __attribute__((aligned(16)));
static uint32_t offered[MOST_THREADS];  // to a shuffle

// Saves the six registers that a call must preserve, and goes on from another stack. `swapcontext` would do
// the same, with a system call each time.
void switch_stacks(void** from, void* to);
__asm__(
    ".text\n"
    "switch_stacks:\n"
    "push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
    "mov %rsp, (%rdi); mov %rsi, %rsp\n"
    "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp\n"
    "ret");

static void give_way(State state) {
    states[thread] = state;
    switch_stacks(&stack_pointers[thread], scheduler);
}

void wait_for_block(void) { give_way(AT_BARRIER); }
void wait_for_warp(void) { give_way(RUNNING); }

// PTX's shfl.sync. The modes are up, down, butterfly and index.
uint32_t shuffle(int mode, uint32_t value, uint32_t offset, uint32_t limits, uint64_t* is_in_range) {
    offered[thread] = value;
    wait_for_warp();
    const int lane = thread % WARP, step = offset % WARP, segment = limits >> 8 & 31;
    const int last = (lane & segment) | (limits & 31 & ~segment);
    const int sources[] = {lane - step, lane + step, lane ^ step, (lane & segment) | (step & ~segment)};
    const int in_range = mode == 0 ? sources[mode] >= last : sources[mode] <= last;
    if (in_range) value = offered[thread - lane + sources[mode]];
    if (is_in_range) *is_in_range = in_range;
    wait_for_warp();
    return value;
}

static void become(int number) {
    thread = number;
    special_tid[0] = number % special_ntid[0];
    special_tid[1] = number / special_ntid[0] % special_ntid[1];
    special_tid[2] = number / special_ntid[0] / special_ntid[1];
}

static void fibre(void) {
    kernel(arguments);
    give_way(FINISHED);
}

static void run_as_fibres(int n_threads) {
    for (int t = 0; t < n_threads; ++t) {
        void** top = (void**)(stacks[t] + STACK_BYTES) - 2;
        *top = fibre;  // where `switch_stacks` returns to, after it has taken six registers
        stack_pointers[t] = top - 6;
        states[t] = RUNNING;
    }
    for (int n_woken = 1; n_woken > 0;) {
        n_woken = 0;
        for (int t = 0; t < n_threads; ++t)
            if (states[t] == RUNNING) become(t), switch_stacks(&scheduler, stack_pointers[t]), ++n_woken;
        if (n_woken > 0) continue;
        for (int t = 0; t < n_threads; ++t)
            if (states[t] == AT_BARRIER) states[t] = RUNNING, ++n_woken;
    }
}

// `sizes` holds those of the grid, and then those of a block.
void launch(Kernel code, char** values, const uint32_t* sizes, int threads_wait, int shared_bytes) {
    kernel = code, arguments = values;
    memcpy(special_nctaid, sizes, sizeof special_nctaid);
    memcpy(special_ntid, sizes + 3, sizeof special_ntid);
    const int n_threads = sizes[3] * sizes[4] * sizes[5];
    uint32_t* block = special_ctaid;
    for (block[2] = 0; block[2] < sizes[2]; ++block[2])
        for (block[1] = 0; block[1] < sizes[1]; ++block[1])
            for (block[0] = 0; block[0] < sizes[0]; ++block[0]) {
                memset(shared_memory, 0xFF, shared_bytes);  // A block must not count on what it finds there.
                if (threads_wait)
                    run_as_fibres(n_threads);
                else
                    for (int t = 0; t < n_threads; ++t) become(t), kernel(arguments);
            }
}
