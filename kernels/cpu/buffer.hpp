// Scratch memory that is left uninitialised.
#pragma once

#include <cstddef>
#include <new>

#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace fastca {

// A large one asks for huge pages: faulting in small ones can take as long as the kernel's own work.
template <class T>
class Buffer {
public:
    explicit Buffer(size_t size) : alignment_(size * sizeof(T) >= 2 * kHugePage ? kHugePage : 64) {
        data_ = static_cast<T*>(::operator new(size * sizeof(T), std::align_val_t(alignment_)));
#if defined(MADV_HUGEPAGE)
        if (alignment_ == kHugePage) madvise(data_, size * sizeof(T), MADV_HUGEPAGE);
#endif
    }
    ~Buffer() { ::operator delete(data_, std::align_val_t(alignment_)); }
    Buffer(const Buffer&) = delete;
    Buffer& operator=(const Buffer&) = delete;

    T* data() const { return data_; }
    T& operator[](size_t i) const { return data_[i]; }

private:
    static constexpr size_t kHugePage = 2 << 20;
    size_t alignment_;
    T* data_;
};

}  // namespace fastca
