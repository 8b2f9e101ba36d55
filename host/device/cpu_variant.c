/* Compiled once for each instruction set and precision; the build gives VARIANT and REAL_BITS. */
#include "device/cpu_variant.h"

#include <string.h>

#include "common/lanes_c.h"

#include "common/maths.h"

#include "common/operations.h"
#include "common/random.h"
#include "common/special.h"
#include "common/spline.h"

#include "common/arguments.h"
#include "common/bbob.h"
#include "common/population.h"

#include "device/interpreter.h"

#include "device/interpreted_model.h"

/* A round's slots are prepared a tile at a time, and the interpreter then evaluates that tile. Kernels get
 * a copy of the arguments, which the compiler can tell that their stores leave alone. */
#define SCORED_KERNEL(name, score)                                                                           \
    static void run_##name(const Arguments *args, uint first, uint end) {                                    \
        const Arguments own = *args;                                                                         \
        for (uint tile = first; tile < end; tile += TILE) {                                                  \
            uint slot = tile;                                                                                \
            for (; slot < end && slot < tile + TILE; slot += LANES)                                          \
                name(&own, slot);                                                                            \
            evaluate_tile(args, tile, (slot - tile) / LANES);                                                \
            for (uint scored = tile; scored < slot; scored += LANES)                                         \
                score(&own, scored);                                                                         \
        }                                                                                                    \
    }
#define NO_SCORING(args, slot) (void)0
#define ROUND_KERNEL(name) SCORED_KERNEL(name, NO_SCORING)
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

static void predict(void *interpreter, const Prediction *task) {
#if REAL_BITS == 64
    Arguments own = {.number = {[FIT_MODEL_ERROR] = task->tolerance, [FIT_MOST_STEPS] = task->most_steps},
                     .interpreter = interpreter},
              *args = &own;
    const Dynamics *dynamics = own.interpreter->dynamics;
    uint length = (uint)task->length, longest = most_of(load(task->counts));
    if (dynamics && !states_from_callback(args, task->variables, task->data, length, load(task->counts))) {
        own.number[FIT_ORIGIN] = dynamics->origin;
        order_times(args, task->data, length, load(task->counts));
        integrate(args, task->variables, task->data, length, load(task->counts), task->work);
    }
    MODEL_BLOCK(block);
    for (uint first = 0; first < longest; first += POINT_BLOCK) {
        uint count = (uint)min_size(longest - first, POINT_BLOCK);
        evaluate_model(args, task->variables, GROUP_ROW(task->data, first), length, count, block);
        for (size_t k = 0; k < own.interpreter->routine->output_count; k++)
            memcpy(GROUP_ROW(task->outputs, k * length + first), block + k * POINT_STRIDE,
                   count * sizeof *block);
    }
#else
    (void)interpreter;
    (void)task;
#endif
}

const CpuVariant VARIANT = {INSTRUCTIONS, LANES, interpreter_prepare, run, predict};
