/* Buffers and launches, on OpenCL or on the CPU back end.
 *
 * A stream is one thread's queue with its buffers. The host sees every buffer as an array of doubles
 * or of words, whatever the device's precision. It may write to one whenever nothing is queued, that
 * is, from one download to the next upload or launch. Errors go to the device's fault and turn later
 * calls into no-ops, so a method checks once a round. */
#ifndef MANYMIN_DEVICE_H
#define MANYMIN_DEVICE_H

#include "base/fault.h"
#include "base/threads.h"
#include "common/layout.h"
#include "formula/routine.h"

typedef enum { DEVICE_CPU, DEVICE_OPENCL_CPU, DEVICE_GPU } DeviceKind;

/* Kept only when wanted, and then by the one thread that there is. */
typedef struct {
    bool wanted;
    double kernels, transfers, bytes, launches;
} Profile;

typedef struct {
    const struct Backend *backend;
    Fault *fault;
    DeviceKind kind;
    bool single;
    /* A kernel with long chains of dependent steps runs best two registers wide, and one with many values
     * in hand, one. A job may set `lanes` to either before it builds. */
    size_t lanes, wide_lanes, narrow_lanes;
    size_t threads; /* host threads that may drive streams at once */
    size_t drivers; /* how many do so now, within device_drive; otherwise 0 */
    size_t memory, largest_buffer;
    bool over_bus; /* its buffers are not the host's memory */
    double compile_seconds;
    Profile profile;
    char name[320];
} Device;

typedef struct {
    char name[256], platform[128];
    bool gpu, discrete, cpu, has_f64; /* an accelerator or an emulator is neither a GPU nor a CPU */
    size_t compute_units, memory;
} DeviceInfo;

enum { MOST_DEVICES = 64 };

static inline double device_epsilon(const Device *device) {
    return device->single ? 0x1p-23 : 0x1p-52;
}

/* False in a process that was forked after a driver was loaded. The fault, if one is given, then says so. */
bool opencl_is_usable(Fault *fault);
size_t opencl_list(DeviceInfo *devices);
Device *opencl_open(size_t index, bool single, Fault *fault);
Device *cpu_open(bool single, Fault *fault);
void device_close(Device *device);

/* How many streams are worth driving for `slots` at once. */
size_t device_streams(const Device *device, size_t slots);
/* The most slots that one stream should hold, if each costs so many reals and additions. */
size_t device_room(const Device *device, size_t reals, double cost);
/* How many slots one stream should hold, of `total` that cost so many reals and additions each. */
size_t device_chunk(const Device *device, size_t total, size_t reals, double cost);
/* Runs `work`, which takes from the queue, on at most so many host threads. */
void device_drive(Device *device, size_t threads, const Queue *queue, void (*work)(void *shared),
                  void *shared);

/* What fills in a model's states before it is evaluated: differential equations, or a callback. */
typedef struct {
    /* These read the predictors, and then the states and their derivatives. */
    Routine initial, rates, jacobian;
    Routine crossing, jumps; /* of formula/events.h; the first has no output if there are no events */
    double origin;
    unsigned states,
        blocks;        /* the second is 1, and 1 for each parameter that the states are differentiated by */
    unsigned observed; /* a bit for each state that the model reads */
    /* Among the kernel's columns. From `column` on come the order of the points, and then each observed
     * state's blocks. With a callback, `time` holds a point's number and the next column its curve's. */
    unsigned inputs, time, column;
    /* Gives a whole curve's values and then each block of derivatives, `*stride` apart. */
    const double *(*supply)(void *supplier, size_t curve, const double *variables, size_t *stride);
    void *supplier;
} Dynamics;

static inline size_t dynamics_columns(const Dynamics *dynamics) {
    return dynamics ? 1 + (size_t)__builtin_popcount(dynamics->observed) * dynamics->blocks : 0;
}

static inline size_t dynamics_rows(const Dynamics *dynamics) {
    return dynamics ? ODE_ROWS(dynamics->inputs, dynamics->states, dynamics->blocks) : 0;
}

typedef struct {
    const char *module;         /* the kernel file's name, without its ending */
    const Routine *routine;     /* or NULL */
    const Routine *preparation; /* of a model's response and weight, or NULL */
    const Dynamics *dynamics;   /* or NULL */
    bool is_model;              /* the routine runs over data points, not at one point */
    int loss;                   /* the job's; a model's program leaves out those that it cannot need */
    size_t dimension, free_count, constant_count;
    const char *user_source, *user_name; /* the user's own OpenCL function, or NULL */
} ProgramRecipe;

typedef struct {
    Device *device;
    ProgramRecipe recipe;
    void *built, *user_built;
} Program;

/* Whether building would find the program compiled already. */
bool program_is_cached(Device *device, ProgramRecipe recipe);
bool program_build(Program *program, Device *device, ProgramRecipe recipe);
void program_free(Program *program);

typedef struct {
    void *host;
    void *native; /* the host's copy in the device's precision; the same array in f64 */
    void *handle, *pinned;
    size_t count, native_size;
    bool shared; /* the device works in `native` itself */
} Buffer;

typedef struct {
    Device *device;
    const Program *program;
    Pool pool;
    size_t threads; /* that one launch may use on the CPU back end */
    Buffer buffer[BUFFER_COUNT];
    uint32_t word[WORD_TOTAL];
    double number[NUMBER_TOTAL];
    void *state;
} Stream;

void stream_open(Stream *stream, const Program *program, size_t threads);
void stream_close(Stream *stream);
/* False once anything has failed, running out of memory in the stream's pool included. */
bool stream_ok(Stream *stream);

double *stream_reals(Stream *stream, int buffer, size_t count);
uint32_t *stream_words(Stream *stream, int buffer, size_t count);
/* Reals, and bytes, that only kernels touch. Over a bus the host keeps no copy. */
void stream_scratch(Stream *stream, int buffer, size_t count);
void stream_bytes(Stream *stream, int buffer, size_t count);
/* Sends bytes from any memory, which must stay as it is until the next download. Not for the CPU back end. */
void stream_send(Stream *stream, int buffer, size_t place, const void *bytes, size_t count);
/* Both move the first `count` elements, or all if there are fewer. A download waits for the queue. */
void stream_upload(Stream *stream, int buffer, size_t count);
void stream_download(Stream *stream, int buffer, size_t count);
/* The first `count` elements of each of `rows` rows that are `stride` apart. */
void stream_download_rows(Stream *stream, int buffer, size_t rows, size_t stride, size_t count);
#define WHOLE_BUFFER SIZE_MAX

typedef struct {
    size_t from, to;
} SlotMove;

/* Moves slots of a grouped buffer of reals. The last move is from the highest slot. */
void stream_move_slots(Stream *stream, int buffer, size_t rows, const SlotMove *moves, size_t count);

int kernel_named(const char *name);
void stream_launch(Stream *stream, int kernel, size_t count);
/* result = left * right, for `count` row-major matrices end to end in each of three buffers. */
typedef struct {
    int left, right, result;
    size_t rows, inner, columns, count;
} Product;

/* False if the device has no library for it. */
bool stream_multiply(Stream *stream, const Product *product);
/* Runs the user's function at `count` points, into the first row of values. */
void stream_launch_user(Stream *stream, size_t count);

/* Where a slot's first row is in a tiled buffer; row j is j * TILE further on. */
static inline size_t tiled(size_t slot, size_t rows) {
    return slot / TILE * rows * TILE + slot % TILE;
}

/* The rows of a grouped buffer are this far apart. */
static inline size_t device_group(const Device *device) {
    return device->lanes > 1 ? device->lanes : TILE;
}

static inline size_t grouped(const Device *device, size_t slot, size_t rows) {
    size_t group = device_group(device), within = slot & (group - 1);
    return (slot - within) * rows + within;
}

#endif
