// Runs one translated kernel over its grid, a thread at a time, and counts what its warps would do.
// The file that includes this defines the sizes below, then `run_thread`.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <limits>
#include <vector>

// PTX's types, under its names. Every register is a u64 that holds a value's bits.
using u64 = uint64_t; using u32 = uint32_t; using u16 = uint16_t; using u8 = uint8_t;
using s64 = int64_t; using s32 = int32_t; using s16 = int16_t; using s8 = int8_t;
using b64 = u64; using b32 = u32; using b16 = u16; using b8 = u8;
using f64 = double; using f32 = float; using pred = bool;
constexpr int ILLEGAL_ADDRESS = 700, WARP = 32;

#define INLINE inline __attribute__((always_inline))
template <class T> INLINE T as(u64 bits) { T value; memcpy(&value, &bits, sizeof value); return value; }
template <> INLINE bool as<bool>(u64 bits) { return bits != 0; }
template <class T> INLINE u64 bits_of(T value) { u64 bits = 0; memcpy(&bits, &value, sizeof value); return bits; }

template <class T> INLINE T saturated(double value) {
    using Range = std::numeric_limits<T>;
    if (value != value) return sizeof(T) == 8 ? T(1ull << 63) : 0;
    return value >= (double)Range::max() ? Range::max() : value <= (double)Range::min() ? Range::min() : (T)value;
}

// `prmt`: each nibble of the selector picks one of eight bytes, or with its top bit that byte's sign.
INLINE u32 permuted(u32 low, u32 high, u32 selector) {
    u32 result = 0;
    for (int place = 0; place < 4; place++, selector >>= 4) {
        u8 byte = ((u64)high << 32 | low) >> 8 * (selector & 7);
        result |= u32(selector & 8 ? u8((s8)byte >> 7) : byte) << 8 * place;
    }
    return result;
}

struct Extent { u64 first, size; };
static thread_local std::vector<Extent> arrays;

// An access must be aligned, and lie within one of the launch's arrays. Each instruction remembers its last.
__attribute__((noinline)) static bool find_array(Extent& last, u64 address, int size) {
    for (Extent array : arrays)
        if (address >= array.first && address + size <= array.first + array.size) return last = array, true;
    return false;
}
INLINE bool is_legal(Extent& last, u64 address, int size) {
    if (address % size) return false;
    return (address >= last.first && address + size <= last.first + last.size) || find_array(last, address, size);
}

// Memory is moved in sectors of 32 bytes. A warp's threads share one where they reach it at the same visit to an access.
struct Sectors {
    u64 visits[N_ACCESSES + 1];
    std::vector<u64> touched;
    __attribute__((noinline)) void touch(int site, u64 address) {
        touched.push_back((visits[site]++ * N_ACCESSES + site) * 0x9E3779B97F4A7C15ull + address / 32);
    }
    u64 count_and_clear() {
        std::sort(touched.begin(), touched.end());
        u64 count = std::unique(touched.begin(), touched.end()) - touched.begin();
        touched.clear();
        return count;
    }
};

struct Thread { u64 index, block, block_size, blocks; };
static int run_thread(void** parameters, Thread thread, Extent* __restrict last_array, u32* __restrict visits, Sectors* sampled);
extern "C" int mock_owner(char* first, size_t size);

// numba passes an array as two nulls, its size, its item size and its address, then its shape and strides.
static bool find_arrays(void** parameters, int device) {
    arrays.clear();
    for (int first = 0; first + 4 < N_PARAMETERS; first++) {
        if (!std::all_of(PARAMETER_BYTES + first, PARAMETER_BYTES + first + 5, [](int bytes) { return bytes == 8; })) continue;
        auto field = [&](int index) { return *(u64*)parameters[first + index]; };
        if (field(0) || field(1) || !field(2) || !field(3) || field(3) > 8 || field(4) < 1ull << 40) continue;
        arrays.push_back({field(4), field(2) * field(3)});
        if (mock_owner((char*)field(4), field(2) * field(3)) != device) return false;
    }
    return true;
}

// A warp is charged for each basic block as often as its busiest thread runs it.
struct Counts { u64 instructions, loads, longest, sectors; };

// Warps run last to first, so that nothing can rely on their order. With `spacing`, every so many have their
// sectors counted, and stand for the rest.
extern "C" int run_grid(void** parameters, unsigned blocks, unsigned block_size, int device, int spacing, Counts* counts) {
    if (!find_arrays(parameters, device)) return ILLEGAL_ADDRESS;
    Extent last_array[N_ACCESSES + 1] = {};
    u64 n_warps = (u64)blocks * block_size / WARP, sampled_instructions = 0;
    Sectors sectors;
    for (u64 warp = n_warps; warp--;) {
        Sectors* sampled = spacing && warp % spacing == 0 ? &sectors : nullptr;
        u32 most_visits[N_BLOCKS] = {};
        for (u64 id = warp * WARP; id < (warp + 1) * WARP; id++) {
            u32 visits[N_BLOCKS] = {};
            if (sampled) memset(sectors.visits, 0, sizeof sectors.visits);
            if (int line = run_thread(parameters, {id % block_size, id / block_size, block_size, blocks}, last_array, visits, sampled)) {
                fprintf(stderr, "Thread %lu made an illegal access at line %d of its PTX.\n", id, line);
                return ILLEGAL_ADDRESS;
            }
            for (int block = 0; block < N_BLOCKS; block++) most_visits[block] = std::max(most_visits[block], visits[block]);
        }
        u64 instructions = 0;
        for (int block = 0; block < N_BLOCKS; block++) {
            instructions += (u64)most_visits[block] * BLOCK_INSTRUCTIONS[block];
            counts->loads += (u64)most_visits[block] * BLOCK_LOADS[block];
        }
        counts->instructions += instructions;
        counts->longest = std::max(counts->longest, instructions);
        if (sampled) counts->sectors += sectors.count_and_clear(), sampled_instructions += instructions;
    }
    if (sampled_instructions) counts->sectors *= (double)counts->instructions / sampled_instructions;
    return 0;
}
