/* Compiled once for each instruction set and precision; the build gives VARIANT and REAL_BITS. */
#include "device/cpu_variant.h"

#include <string.h>

#include "common/lanes_c.h"

#include "common/maths.h"

#include "common/operations.h"
#include "common/random.h"

#include "common/arguments.h"
#include "common/population.h"

#include "device/interpreter.h"

/* A round's slots are prepared a tile at a time, and the interpreter then evaluates that tile. Kernels get
 * a copy of the arguments, which the compiler can tell that their stores leave alone. */
#define ROUND_KERNEL(name)                                                                                   \
    static void run_##name(const Arguments *args, uint first, uint end) {                                    \
        const Arguments own = *args;                                                                         \
        for (uint tile = first; tile < end; tile += TILE) {                                                  \
            uint slot = tile;                                                                                \
            for (; slot < end && slot < tile + TILE; slot += LANES)                                          \
                name(&own, slot);                                                                            \
            evaluate_tile(args, tile, (slot - tile) / LANES);                                                \
        }                                                                                                    \
    }
#define STRIDED_KERNEL(name, stride)                                                                         \
    static void run_##name(const Arguments *args, uint first, uint end) {                                    \
        const Arguments own = *args;                                                                         \
        for (uint slot = first; slot < end; slot += (stride))                                                \
            name(&own, slot);                                                                                \
    }
#define LANE_KERNEL(name) STRIDED_KERNEL(name, LANES)
#define LONG_KERNEL LANE_KERNEL
#define ITEM_KERNEL(name) STRIDED_KERNEL(name, 1)

#include "kernel_files.h"
#include "kernel_list.h"

static void run(const Stream *stream, void *interpreter, int kernel, size_t first, size_t end) {
    static void (*const kernels[])(const Arguments *, uint, uint) = {
#define X(name, shape) run_##name,
        KERNEL_LIST(X)
#undef X
    };
    Arguments args;
    args.interpreter = interpreter;
    for (int i = 0; i < BUFFER_COUNT; i++)
        args.buffer[i] = stream->buffer[i].native;
    for (int i = 0; i < WORD_TOTAL; i++)
        args.word[i] = stream->word[i];
    for (int i = 0; i < NUMBER_TOTAL; i++)
        args.number[i] = (real)stream->number[i];
    kernels[kernel](&args, (uint)first, (uint)end);
}

const CpuVariant VARIANT = {INSTRUCTIONS, LANES, interpreter_prepare, run};
