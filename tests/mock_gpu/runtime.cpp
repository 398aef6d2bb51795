// The calls of the CUDA runtime that CuPy makes.
#include <sys/mman.h>

#include <cstddef>
#include <cstring>

#include "machine.hpp"

#define UNLESS_FORKED if (is_forked()) return cudaErrorInitializationError

template <class Out, class Value> static cudaError_t give(Out* out, Value value) {
    *out = (Out)value;
    return cudaSuccess;
}

// Where no context is current, the runtime makes one on device 0 unasked.
static int device_in_use() {
    if (!current_context()) set_context(make_context(0));
    return current_context()->device;
}

// The device whose allocation holds all these bytes, or -1.
EXPORT int mock_owner(char* first, size_t size) {
    std::lock_guard held(lock);
    auto after = allocations.upper_bound(first);
    if (after == allocations.begin()) return -1;
    auto [start, allocation] = *--after;
    return first + size <= start + allocation.size ? allocation.device : -1;
}

// Devices

EXPORT cudaError_t cudaGetDeviceCount(int* count) {
    UNLESS_FORKED;
    return mock_machine.devices ? give(count, mock_machine.devices) : cudaErrorNoDevice;
}
EXPORT cudaError_t cudaGetDevice(int* device) { UNLESS_FORKED; return give(device, current_context() ? current_context()->device : 0); }
EXPORT cudaError_t cudaSetDevice(int device) {
    UNLESS_FORKED;
    if (device >= mock_machine.devices) return cudaErrorInvalidDevice;
    set_context(make_context(device));
    return cudaSuccess;
}
EXPORT cudaError_t cudaDriverGetVersion(int* version) { return give(version, mock_machine.driver_version); }
EXPORT cudaError_t cudaRuntimeGetVersion(int* version) { return give(version, CUDA_VERSION); }
EXPORT cudaError_t cudaDeviceGetAttribute(int* value, int attribute, int device) { return give(value, device_attribute(attribute, device)); }
EXPORT cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int) {
    memset(properties, 0, offsetof(cudaDeviceProp, multiProcessorCount));
    strcpy(properties->name, "Mock GPU");
    properties->major = mock_machine.capability / 10;
    properties->minor = mock_machine.capability % 10;
    return give(&properties->totalGlobalMem, mock_machine.total_bytes);
}
EXPORT cudaError_t cudaGetDeviceProperties_v2(cudaDeviceProp* properties, int device) { return cudaGetDeviceProperties(properties, device); }
EXPORT cudaError_t cudaGetLastError() { return cudaSuccess; }
EXPORT const char* cudaGetErrorName(cudaError_t error) {
    switch (error) {
        case cudaErrorMemoryAllocation: return "cudaErrorMemoryAllocation";
        case cudaErrorInitializationError: return "cudaErrorInitializationError";
        case cudaErrorNoDevice: return "cudaErrorNoDevice";
        case cudaErrorIllegalAddress: return "cudaErrorIllegalAddress";
        case cudaErrorLaunchTimeout: return "cudaErrorLaunchTimeout";
        default: return "cudaErrorMock";
    }
}
EXPORT const char* cudaGetErrorString(cudaError_t error) { return cudaGetErrorName(error); }

// Memory

EXPORT cudaError_t cudaMemGetInfo(size_t* free, size_t* total) {
    UNLESS_FORKED;
    give(total, mock_machine.total_bytes);
    return give(free, free_bytes(device_in_use()));
}
EXPORT cudaError_t cudaMalloc(void** pointer, size_t size) {
    UNLESS_FORKED;
    int device = device_in_use();
    std::lock_guard held(lock);
    if ((long)size > free_bytes(device)) return cudaErrorMemoryAllocation;
    auto memory = (char*)mmap(0, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (mock_machine.poison) memset(memory, 0xA5, size);  // a device's new memory is not zeroed
    allocations[memory] = {size, device};
    mock_machine.bytes_used[device] += size;
    mock_machine.allocations_made++;
    return give(pointer, memory);
}
EXPORT cudaError_t cudaFree(void* pointer) {
    UNLESS_FORKED;
    if (mock_machine.fault) return (cudaError_t)mock_machine.fault;
    device_in_use();
    std::lock_guard held(lock);
    auto freed = allocations.extract((char*)pointer);
    if (!freed) return pointer ? cudaErrorInvalidValue : cudaSuccess;
    mock_machine.bytes_used[freed.mapped().device] -= freed.mapped().size;
    munmap(pointer, freed.mapped().size);
    return cudaSuccess;
}
EXPORT cudaError_t cudaMemcpyAsync(char* to, char* from, size_t size, cudaMemcpyKind kind, cudaStream_t) {
    UNLESS_FORKED;
    if (mock_owner(kind == cudaMemcpyDeviceToHost ? from : to, size) != device_in_use()) return cudaErrorInvalidValue;
    memcpy(to, from, size);
    if (kind != cudaMemcpyDeviceToHost) mock_machine.bytes_copied_in += size;
    return cudaSuccess;
}
EXPORT cudaError_t cudaMemsetAsync(char* to, int value, size_t size, cudaStream_t) {
    UNLESS_FORKED;
    if (mock_owner(to, size) != device_in_use()) return cudaErrorInvalidValue;
    memset(to, value, size);
    return cudaSuccess;
}

// Streams

EXPORT cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned) { UNLESS_FORKED; return give(stream, new Stream{device_in_use()}); }
EXPORT cudaError_t cudaStreamCreateWithPriority(cudaStream_t* stream, unsigned flags, int) { return cudaStreamCreateWithFlags(stream, flags); }
EXPORT cudaError_t cudaStreamDestroy(cudaStream_t) { return cudaSuccess; }
EXPORT cudaError_t cudaStreamIsCapturing(cudaStream_t, cudaStreamCaptureStatus* status) { return give(status, cudaStreamCaptureStatusNone); }
EXPORT cudaError_t cudaStreamSynchronize(cudaStream_t) {
    UNLESS_FORKED;
    mock_machine.waits++;
    return (cudaError_t)mock_machine.fault;
}
