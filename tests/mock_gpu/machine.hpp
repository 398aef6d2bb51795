// The state behind the mock's driver and runtime. Device memory is host memory, and all work ends before its call does.
#pragma once
#include <cuda.h>
#include <driver_types.h>
#include <unistd.h>

#include <map>
#include <mutex>
#include <vector>

#define EXPORT extern "C" __attribute__((visibility("default")))
constexpr int MAX_DEVICES = 8;

// Shared with Python: `Machine` in `machine.py` has the same fields.
struct Machine {
    long devices, capability, driver_version, total_bytes, bytes_of_others, poison;
    long contexts_made;  // a bit for each device
    long waits, allocations_made, bytes_copied_in;
    long fault;  // as after a kernel's failure, every wait and every freeing gives this error
    long bytes_used[MAX_DEVICES];
    int (*launch)(const char* name, unsigned blocks, unsigned block_size, void** arguments, int device);
};
EXPORT Machine mock_machine;

struct Context { int device; };
struct Stream { int device; };
struct Allocation { size_t size; int device; };

inline Context contexts[MAX_DEVICES] = {{0}, {1}, {2}, {3}, {4}, {5}, {6}, {7}};
inline thread_local std::vector<Context*> context_stack;
inline std::map<char*, Allocation> allocations;
inline std::mutex lock;

inline Context* current_context() { return context_stack.empty() ? nullptr : context_stack.back(); }

inline Context* make_context(int device) {
    mock_machine.contexts_made |= 1 << device;
    return &contexts[device];
}

inline void set_context(Context* context) {
    if (!context_stack.empty()) context_stack.pop_back();
    if (context) context_stack.push_back(context);
}

// As on a real device, nothing works in a child that was forked after the first call.
inline bool is_forked() {
    static pid_t first = getpid();
    return first != getpid();
}

inline long free_bytes(int device) {
    return std::max(mock_machine.total_bytes - mock_machine.bytes_of_others - mock_machine.bytes_used[device], 0L);
}

int device_attribute(int attribute, int device);
