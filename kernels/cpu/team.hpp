// Threads for one kernel call. Nothing outlives the call, so a process may fork between calls.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <functional>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace fastca {

class Team {
public:
    // `poll` runs on the calling thread now and then, and throws to stop the work.
    Team(size_t size, std::function<void()> poll) : size_(std::max<size_t>(size, 1)), poll_(std::move(poll)) {}

    size_t size() const { return size_; }

    // Calls work(task, member) for each task. Which member takes which task varies from run to
    // run, so floating-point sums must never cross tasks.
    void run(size_t n_tasks, const std::function<void(size_t, size_t)>& work) {
        std::atomic<size_t> next{0};
        std::exception_ptr failure;
        std::mutex guard;
        auto serve = [&](size_t member) {
            try {
                for (size_t task; (task = next++) < n_tasks;) {
                    work(task, member);
                    if (member == 0) poll_if_due();
                }
            } catch (...) {
                next = n_tasks;
                std::lock_guard<std::mutex> lock(guard);
                failure = std::current_exception();
            }
        };
        std::vector<std::thread> helpers;
        helpers.reserve(size_);
        try {
            for (size_t member = 1; member < std::min(size_, n_tasks); ++member) helpers.emplace_back(serve, member);
        } catch (const std::system_error&) {
            // At the process's thread limit, the threads that did start take all the tasks.
        }
        serve(0);
        for (auto& helper : helpers) helper.join();
        if (failure) std::rethrow_exception(failure);
    }

    // Calls work(begin, end, member) over [0, n) in pieces of `step`.
    template <class Work>
    void run_ranges(size_t n, size_t step, Work work) {
        run((n + step - 1) / step,
            [&](size_t task, size_t member) { work(task * step, std::min(n, (task + 1) * step), member); });
    }

private:
    using Clock = std::chrono::steady_clock;

    void poll_if_due() {
        if (Clock::now() - polled_ < std::chrono::milliseconds(50)) return;
        poll_();
        polled_ = Clock::now();
    }

    size_t size_;
    std::function<void()> poll_;
    Clock::time_point polled_ = Clock::now();
};

}  // namespace fastca
