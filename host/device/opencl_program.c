/* Puts a program's source together and compiles it, or finds it already compiled. */
#include "device/cache.h"
#include "device/opencl.h"

#include "kernel_sources.h"

#include <stdio.h>
#include <string.h>

/* -w because some compilers print warnings to the process's standard error. */
#define USUAL_OPTIONS "-cl-std=CL1.2 -w"

static const char *build_options(const OpenclDevice *self) {
    return self->device.single && self->rounds_correctly ? USUAL_OPTIONS
               " -cl-fp32-correctly-rounded-divide-sqrt"
                                                         : USUAL_OPTIONS;
}

/* Adds the file whose name is `length` bytes of `name` and then `ending`, with the files that it includes. */
static void add_file(Text *source, const char *name, size_t length, const char *ending) {
    static const char directive[] = "#include \"";
    for (size_t i = 0; i < COUNT_OF(kernel_sources); i++) {
        if (strncmp(kernel_sources[i].name, name, length) != 0 ||
            strcmp(kernel_sources[i].name + length, ending) != 0)
            continue;
        const char *text = (const char *)kernel_sources[i].text;
        text_add(source, "#line 1 \"%s\"\n", kernel_sources[i].name);
        for (const char *at; (at = strstr(text, directive)); text = strchr(at, '\n')) {
            text_add(source, "%.*s", (int)(at - text), text);
            at += strlen(directive);
            add_file(source, at, strcspn(at, "\""), "");
        }
        text_add(source, "%s", text);
    }
}

static void add_header(Text *source, const char *name) {
    char path[64];
    add_file(source, path, (size_t)snprintf(path, sizeof path, "common/%s", name), ".h");
}

/* The header defines the macros that the routine's source is written in. */
static void add_routine(Text *source, const char *header, const Routine *routine, bool single) {
    static const char *const macros[] = {"ROUTINE",  "VARIABLE",    "COLUMN",     "OUTPUT",    "DECLARE",
                                         "REGISTER", "FIRST_STAGE", "NEXT_STAGE", "EXP_STAGE", "LAST_STAGE"};
    add_header(source, header);
    text_add(source, "ROUTINE {\n");
    if (routine) routine_write_body(routine, single, source);
    text_add(source, "}\n");
    for (size_t i = 0; i < COUNT_OF(macros); i++)
        text_add(source, "#undef %s\n", macros[i]);
}

static void add_equations(Text *source, const Dynamics *dynamics, bool single) {
    static const char *const names[] = {"initial", "rates", "jacobian", "crossing", "jumps"};
    const Routine *routines[] = {&dynamics->initial, &dynamics->rates, &dynamics->jacobian,
                                 &dynamics->crossing, &dynamics->jumps};
    text_add(source,
             "#define ODE_STATES %uU\n#define ODE_BLOCKS %uU\n#define ODE_OBSERVED %uU\n"
             "#define ODE_INPUTS %uU\n#define ODE_TIME %uU\n#define ODE_COLUMN %uU\n",
             dynamics->states, dynamics->blocks, dynamics->observed, dynamics->inputs, dynamics->time,
             dynamics->column);
    text_add(source, "#define ODE_EVENTS %zuU\n", dynamics->crossing.output_count);
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        text_add(source, "#undef ROUTINE_NAME\n#define ROUTINE_NAME evaluate_%s\n", names[i]);
        add_routine(source, "equations_opencl", routines[i], single);
    }
}

static void write_program(Text *source, const ProgramRecipe *recipe, const Device *device) {
    static const char *const common[] = {"layout",     "lanes_opencl",  "maths",  "operations",
                                         "special",    "spline",        "random", "arguments",
                                         "population", "entries_opencl"};
    const OpenclDevice *self = (const OpenclDevice *)device;
    const Routine *routine = recipe->routine;
    text_add(source,
             "#define REAL_BITS %d\n#define LANES %zu\n#define DIMENSION %zuU\n"
             "#define FREE_COUNT %zuU\n#define CONSTANTS %zuU\n%s%s",
             device->single ? 32 : 64, device->lanes, recipe->dimension, recipe->free_count,
             recipe->constant_count, self->has_f64 ? "#define HAS_DOUBLE\n" : "",
             self->rounds_correctly ? "#define ROUNDS_CORRECTLY\n" : "");
    for (size_t i = 0; i < COUNT_OF(common); i++)
        add_header(source, common[i]);
    if (routine && routine->graph->has_bbob) add_header(source, "bbob");
    if (routine) routine_write_tables(routine, device->single, source);
    if (routine && recipe->is_model) {
        text_add(source, "#define MODEL_OUTPUTS %zuU\n#define MODEL_REGISTERS %zuU\n#define KNOWN_LOSS %d\n",
                 routine->output_count, routine->register_count, recipe->loss);
        add_routine(source, "prepare_opencl", recipe->preparation, device->single);
    }
    if (recipe->dynamics) add_equations(source, recipe->dynamics, device->single);
    add_routine(source, recipe->is_model ? "model_opencl" : "objective_opencl", routine, device->single);
    add_file(source, recipe->module, strlen(recipe->module), ".cl");
}

static void write_user_program(Text *source, const ProgramRecipe *recipe, const Device *device) {
    text_add(
        source,
        "%s\n#define MANYMIN_TILE %d\n#define MANYMIN_DIMENSION %zu\n#define MANYMIN_CONSTANTS %zu\n#line 1 \"",
        device->single ? "typedef float real;"
                       : "#pragma OPENCL EXTENSION cl_khr_fp64 : enable\ntypedef double real;",
        TILE, recipe->dimension, recipe->constant_count);
    for (const char *at = recipe->user_name; *at; at++)
        text_add(source, "%c",
                 *at == '"' || *at == '\\' || *at == '?' || (unsigned char)*at < ' ' ? '_' : *at);
    /* The prototype turns a function of the wrong type into an error, not a misread of its arguments. */
    text_add(
        source,
        "\"\n%s\n\n#line 1 \"the function that manymin calls\"\nreal objective(const real *x, int n%s);\n",
        recipe->user_source, recipe->constant_count ? ", const real *p" : "");
    add_header(source, "user_objective");
}

static cl_program load_binary(OpenclDevice *self, const char *key) {
    Pool pool = {0};
    size_t size = 0;
    const unsigned char *binary = cache_load(key, &pool, &size);
    cl_program program =
        binary ? clCreateProgramWithBinary(self->context, 1, &self->id, &size, &binary, NULL, NULL) : NULL;
    if (program && clBuildProgram(program, 1, &self->id, build_options(self), NULL, NULL) != CL_SUCCESS) {
        clReleaseProgram(program);
        program = NULL;
    }
    pool_free(&pool);
    return program;
}

/* A program has a place for each device of its context. The first is the whole device.
 * Some drivers insist on the exact number. */
static void save_binary(cl_program program, const char *key) {
    Pool pool = {0};
    size_t sizes[1 + MOST_THREADS] = {0};
    cl_uint count = 0;
    clGetProgramInfo(program, CL_PROGRAM_NUM_DEVICES, sizeof count, &count, NULL);
    if (count < 1 || count > COUNT_OF(sizes)) return;
    clGetProgramInfo(program, CL_PROGRAM_BINARY_SIZES, count * sizeof *sizes, sizes, NULL);
    unsigned char *binaries[1 + MOST_THREADS] = {*sizes ? pool_take(&pool, *sizes, 1) : NULL};
    if (*binaries && clGetProgramInfo(program, CL_PROGRAM_BINARIES, count * sizeof *binaries, binaries,
                                      NULL) == CL_SUCCESS)
        cache_store(key, *binaries, *sizes);
    pool_free(&pool);
}

static void report_build(OpenclDevice *self, cl_program program, const ProgramRecipe *users) {
    Pool pool = {0};
    size_t size = 0;
    clGetProgramBuildInfo(program, self->id, CL_PROGRAM_BUILD_LOG, 0, NULL, &size);
    char *log = pool_take(&pool, size + 1, 1);
    if (log) clGetProgramBuildInfo(program, self->id, CL_PROGRAM_BUILD_LOG, size, log, NULL);
    if (users)
        fault_record(self->device.fault, MANYMIN_BAD_INPUT,
                     "%s does not compile; it must define 'real objective(const real *x, int n%s)':\n%s",
                     users->user_name, users->constant_count ? ", const real *p" : "", log ? log : "");
    else
        fault_record(self->device.fault, MANYMIN_DEVICE_FAILURE,
                     "%s could not compile the kernels; --device cpu needs no compiler:\n%s",
                     self->device.name, log ? log : "");
    pool_free(&pool);
}

static cl_program compile(OpenclDevice *self, const char *source, const ProgramRecipe *users) {
    cl_int status = CL_SUCCESS;
    cl_program program = clCreateProgramWithSource(self->context, 1, &source, NULL, &status);
    if (!opencl_check(self->device.fault, status, "clCreateProgramWithSource")) return NULL;
    status = clBuildProgram(program, 1, &self->id, build_options(self), NULL, NULL);
    if (status == CL_BUILD_PROGRAM_FAILURE) report_build(self, program, users);
    if (opencl_check(self->device.fault, status, "clBuildProgram")) return program;
    clReleaseProgram(program);
    return NULL;
}

static cl_program recall(OpenclDevice *self, const char *key) {
    for (size_t i = 0; i < REMEMBERED_PROGRAMS; i++)
        if (self->remembered[i].program && !strcmp(self->remembered[i].key, key))
            return self->remembered[i].program;
    return NULL;
}

/* Takes over the program and the pool that holds its key. */
static void remember(OpenclDevice *self, cl_program program, const char *key, Pool *pool) {
    size_t oldest = self->programs_built++ % REMEMBERED_PROGRAMS;
    if (self->remembered[oldest].program) clReleaseProgram(self->remembered[oldest].program);
    pool_free(&self->remembered[oldest].pool);
    self->remembered[oldest].program = program;
    self->remembered[oldest].key = key;
    self->remembered[oldest].pool = *pool;
    *pool = (Pool){0};
}

/* All that a compiled program depends on. Returns where its source begins. */
static size_t write_key(Text *key, const OpenclDevice *self, const ProgramRecipe *recipe, bool users) {
    text_add(key, "%s\n%s\n", self->identity, build_options(self));
    size_t source_at = key->length;
    (users ? write_user_program : write_program)(key, recipe, &self->device);
    return source_at;
}

bool opencl_is_cached(Device *device, const ProgramRecipe *recipe) {
    Pool pool = {0};
    Text key = {.pool = &pool};
    write_key(&key, (OpenclDevice *)device, recipe, false);
    bool cached = !pool.failed &&
                  (recall((OpenclDevice *)device, key.data) || cache_load(key.data, &pool, &(size_t){0}));
    pool_free(&pool);
    return cached;
}

static cl_program obtain(OpenclDevice *self, const ProgramRecipe *recipe, bool users) {
    Pool pool = {0};
    Text key = {.pool = &pool};
    size_t source_at = write_key(&key, self, recipe, users);
    /* The key cannot see into files that the user's source includes. */
    bool cacheable = !users || !strstr(recipe->user_source, "include");
    bool written = pool_check(&pool, self->device.fault);
    cl_program program = written && cacheable ? recall(self, key.data) : NULL;
    if (written && !program) {
        program = cacheable ? load_binary(self, key.data) : NULL;
        if (!program) {
            program = compile(self, key.data + source_at, users ? recipe : NULL);
            if (program && !users) opencl_warm_up(self, program);
            if (program && cacheable && fault_free(self->device.fault)) save_binary(program, key.data);
        }
        if (program) remember(self, program, key.data, &pool);
    }
    pool_free(&pool);
    return program && opencl_check(self->device.fault, clRetainProgram(program), "clRetainProgram") ? program
                                                                                                    : NULL;
}

bool opencl_build(Program *program) {
    OpenclDevice *self = (OpenclDevice *)program->device;
    if (program->recipe.user_source && !(program->user_built = obtain(self, &program->recipe, true)))
        return false;
    program->built = obtain(self, &program->recipe, false);
    return program->built;
}

void opencl_free_program(Program *program) {
    if (program->built) clReleaseProgram(program->built);
    if (program->user_built) clReleaseProgram(program->user_built);
}
