// Aligned memory that is not touched until it is used.
#pragma once

#include <sys/mman.h>

#include <cstdlib>
#include <cstring>
#include <memory>
#include <new>

namespace cofactor {

template <class T>
class Buffer {
 public:
  explicit Buffer(std::size_t count, std::size_t zeroed = 0) {
    constexpr std::size_t kHugePage = 2 << 20;
    std::size_t bytes = count * sizeof(T) + 1;
    // One fault for a whole huge page costs less than those of half of it in small ones.
    if (bytes >= kHugePage / 2) bytes = (bytes + kHugePage - 1) / kHugePage * kHugePage;
    void* memory = nullptr;
    if (posix_memalign(&memory, bytes < kHugePage ? 128 : kHugePage, bytes)) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
    if (bytes >= kHugePage) madvise(memory, bytes, MADV_HUGEPAGE);
#endif
    std::memset(memory, 0, zeroed * sizeof(T));
    data_ = static_cast<T*>(memory);
  }
  Buffer(const Buffer&) = delete;
  Buffer& operator=(const Buffer&) = delete;
  ~Buffer() { std::free(data_); }

  T* data() const { return data_; }
  T& operator[](std::size_t index) const { return data_[index]; }

 private:
  T* data_;
};

}  // namespace cofactor
