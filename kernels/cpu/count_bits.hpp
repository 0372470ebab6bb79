// One thread's share of a Burt table that is counted from bit columns. It can be used for many tables in turn.
#pragma once

#include "kernels.hpp"

namespace fastca {

struct BitColumn;

template <class Code>
class BitCounts {
public:
    explicit BitCounts(const Codes<Code>& shape);
    ~BitCounts();

    void add(const Codes<Code>& codes, size_t begin, size_t end);

    // Adds the table to a lower triangle, and starts again from zero.
    void move_to(double* triangle);

private:
    std::vector<size_t> levels_, variable_;  // of each variable, and of each column
    std::vector<BitColumn> columns_;
    std::vector<uint64_t> counts_;
    int64_t n_rows_ = 0;
};

}  // namespace fastca
