// The calls of NVIDIA's driver (libcuda) that numba-cuda and CuPy make. Any other fails, and prints its name.
#include <dlfcn.h>
#include <sys/mman.h>

#include <cstdio>
#include <cstring>
#include <string>

#include "machine.hpp"

#define UNLESS_FORKED if (is_forked()) return CUDA_ERROR_NOT_INITIALIZED

Machine mock_machine;
struct Library { int capability; };
struct Kernel { std::string name; Library* library; };

template <class Out, class Value> static CUresult give(Out* out, Value value) {
    *out = (Out)value;
    return CUDA_SUCCESS;
}

int device_attribute(int attribute, int device) {
    switch (attribute) {
        case CU_DEVICE_ATTRIBUTE_MAX_THREADS_PER_BLOCK: return 1024;
        case CU_DEVICE_ATTRIBUTE_WARP_SIZE: return 32;
        case CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT: return 108;
        case CU_DEVICE_ATTRIBUTE_UNIFIED_ADDRESSING: return 1;
        case CU_DEVICE_ATTRIBUTE_PCI_BUS_ID: return device;
        case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR: return mock_machine.capability / 10;
        case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR: return mock_machine.capability % 10;
        default: return 0;
    }
}

// Devices

EXPORT CUresult cuInit(unsigned) { UNLESS_FORKED; return mock_machine.devices ? CUDA_SUCCESS : CUDA_ERROR_NO_DEVICE; }
EXPORT CUresult cuDriverGetVersion(int* version) { return give(version, mock_machine.driver_version); }
EXPORT CUresult cuDeviceGetCount(int* count) { UNLESS_FORKED; return give(count, mock_machine.devices); }
EXPORT CUresult cuDeviceGet(CUdevice* device, int index) {
    UNLESS_FORKED;
    return index < mock_machine.devices ? give(device, index) : CUDA_ERROR_INVALID_DEVICE;
}
EXPORT CUresult cuDeviceGetName(char* name, int size, CUdevice) { snprintf(name, size, "Mock GPU"); return CUDA_SUCCESS; }
EXPORT CUresult cuDeviceGetUuid(CUuuid* uuid, CUdevice device) { memset(uuid, device + 1, sizeof *uuid); return CUDA_SUCCESS; }
EXPORT CUresult cuDeviceGetAttribute(int* value, CUdevice_attribute attribute, CUdevice device) {
    return give(value, device_attribute(attribute, device));
}
EXPORT CUresult cuGetErrorName(CUresult error, const char** name) {
    static thread_local std::string text;
    if (error == CUDA_ERROR_ILLEGAL_ADDRESS) return give(name, "CUDA_ERROR_ILLEGAL_ADDRESS");
    if (error == CUDA_ERROR_LAUNCH_TIMEOUT) return give(name, "CUDA_ERROR_LAUNCH_TIMEOUT");
    if (error == CUDA_ERROR_LAUNCH_FAILED) return give(name, "CUDA_ERROR_LAUNCH_FAILED");
    return give(name, (text = "MOCK_ERROR_" + std::to_string(error)).c_str());
}
EXPORT CUresult cuGetErrorString(CUresult error, const char** text) { return cuGetErrorName(error, text); }

// Contexts and streams

EXPORT CUresult cuDevicePrimaryCtxRetain(CUcontext* context, CUdevice device) {
    UNLESS_FORKED;
    return give(context, make_context(device));
}
EXPORT CUresult cuDevicePrimaryCtxRelease(CUdevice) { return CUDA_SUCCESS; }
EXPORT CUresult cuCtxGetCurrent(CUcontext* context) { UNLESS_FORKED; return give(context, current_context()); }
EXPORT CUresult cuCtxSetCurrent(CUcontext context) { UNLESS_FORKED; set_context((Context*)context); return CUDA_SUCCESS; }
EXPORT CUresult cuCtxPushCurrent(CUcontext context) {
    UNLESS_FORKED;
    context_stack.push_back((Context*)context);
    return CUDA_SUCCESS;
}
EXPORT CUresult cuCtxPopCurrent(CUcontext* context) {
    UNLESS_FORKED;
    if (!current_context()) return CUDA_ERROR_INVALID_CONTEXT;
    if (context) give(context, current_context());
    context_stack.pop_back();
    return CUDA_SUCCESS;
}
EXPORT CUresult cuCtxGetDevice(CUdevice* device) {
    UNLESS_FORKED;
    return current_context() ? give(device, current_context()->device) : CUDA_ERROR_INVALID_CONTEXT;
}
EXPORT CUresult cuCtxGetDevice_v2(CUdevice* device, CUcontext context) {
    return context ? give(device, ((Context*)context)->device) : cuCtxGetDevice(device);
}
EXPORT CUresult cuMemGetInfo(size_t* free, size_t* total) {
    give(total, mock_machine.total_bytes);
    return give(free, free_bytes(current_context()->device));
}
static bool is_default(CUstream stream) { return (size_t)stream <= (size_t)CU_STREAM_PER_THREAD; }
EXPORT CUresult cuStreamGetCtx(CUstream stream, CUcontext* context) {
    return give(context, is_default(stream) ? current_context() : &contexts[((Stream*)stream)->device]);
}

// Kernels

EXPORT CUresult cuLibraryLoadData(
    CUlibrary* library, const void* code, CUjit_option*, void**, unsigned, CUlibraryOption*, void**, unsigned
) {
    UNLESS_FORKED;
    // A cubin is an ELF file. Its flags hold the capability, in a byte that depends on the version of its ABI.
    auto header = (const unsigned char*)code;
    if (memcmp(header, "\177ELF", 4)) return CUDA_ERROR_INVALID_IMAGE;
    return give(library, new Library{header[8] >= 8 ? header[49] : header[48]});
}
EXPORT CUresult cuLibraryUnload(CUlibrary) { return CUDA_SUCCESS; }
EXPORT CUresult cuLibraryGetKernel(CUkernel* kernel, CUlibrary library, const char* name) {
    return give(kernel, new Kernel{name, (Library*)library});
}
EXPORT CUresult cuLibraryGetModule(CUmodule* module, CUlibrary library) { return give(module, library); }
EXPORT CUresult cuKernelGetLibrary(CUlibrary* library, CUkernel kernel) { return give(library, ((Kernel*)kernel)->library); }
EXPORT CUresult cuKernelGetFunction(CUfunction* function, CUkernel kernel) { return give(function, kernel); }
EXPORT CUresult cuKernelGetAttribute(int* value, CUfunction_attribute attribute, CUkernel, CUdevice) {
    return give(value, attribute == CU_FUNC_ATTRIBUTE_MAX_THREADS_PER_BLOCK ? 1024 : 0);
}
EXPORT CUresult cuLaunchKernel(
    CUfunction function, unsigned blocks, unsigned, unsigned, unsigned block_size, unsigned, unsigned, unsigned,
    CUstream stream, void** arguments, void**
) {
    UNLESS_FORKED;
    if (!current_context()) return CUDA_ERROR_INVALID_CONTEXT;
    int device = current_context()->device;
    if (!is_default(stream) && ((Stream*)stream)->device != device) return CUDA_ERROR_INVALID_HANDLE;
    if (!blocks || !block_size || block_size > 1024) return CUDA_ERROR_INVALID_VALUE;
    auto kernel = (Kernel*)function;
    int built_for = kernel->library->capability, capability = mock_machine.capability;
    if (built_for / 10 != capability / 10 || built_for > capability) return CUDA_ERROR_NO_BINARY_FOR_GPU;
    return (CUresult)mock_machine.launch(kernel->name.c_str(), blocks, block_size, arguments, device);
}
EXPORT CUresult cuLaunchKernelEx(const CUlaunchConfig* grid, CUfunction function, void** arguments, void** extra) {
    return cuLaunchKernel(function, grid->gridDimX, 1, 1, grid->blockDimX, 1, 1, 0, grid->hStream, arguments, extra);
}

// Finding the calls

static std::vector<std::string> missing;

static int refuse(long index) {
    fprintf(stderr, "The mock GPU lacks %s.\n", missing[index].c_str());
    return CUDA_ERROR_NOT_SUPPORTED;
}

// A function of its own for a call that the mock lacks, so that it can say which: `mov edi, index; jump to refuse`.
EXPORT void* mock_refusal(const char* name) {
    static auto page = (char*)mmap(0, 1 << 20, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    struct __attribute__((packed)) Code { char set_index; int index; char load[2]; int (*target)(long); char jump[2]; };
    std::lock_guard held(lock);
    int index = missing.size();
    missing.push_back(name);
    return new (page + 32 * index) Code{'\xbf', index, {'\x48', '\xb8'}, refuse, {'\xff', '\xe0'}};
}

EXPORT CUresult cuGetProcAddress(const char* name, void** call, int version, cuuint64_t, CUdriverProcAddressQueryResult* result) {
    static void* self = dlopen("libcuda.so.1", RTLD_NOW | RTLD_NOLOAD);
    bool wants_first_form = !strcmp(name, "cuCtxGetDevice") && version < 13000;
    *call = wants_first_form ? nullptr : dlsym(self, (std::string(name) + "_v2").c_str());
    if (!*call) *call = dlsym(self, name);
    if (!*call) *call = mock_refusal(name);
    return result ? give(result, CU_GET_PROC_ADDRESS_SUCCESS) : CUDA_SUCCESS;
}

// NVIDIA's own runtime asks for undocumented tables, and does without them when it only reports its version.
EXPORT CUresult cuGetExportTable(const void**, const CUuuid*) { return CUDA_ERROR_NOT_SUPPORTED; }
