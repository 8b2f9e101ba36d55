/* Makes each allocation, each thread and each OpenCL call of a job fail in turn. The job must then give an
 * error that says so, or the very result that it would have given; and it must leave nothing behind. */
#include "support.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

static atomic_long calls, doomed, held, divisions, released_devices;
static bool fails_memory, fails_opencl, fails_division;

static bool is_doomed(bool counted) {
    return counted && ++calls == doomed;
}

void *__real_calloc(size_t count, size_t size);
void __real_free(void *memory);
ssize_t __real___getdelim(char **line, size_t *room, int end, FILE *file);
int __real_pthread_create(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);

void *__wrap_calloc(size_t count, size_t size) {
    if (is_doomed(fails_memory)) return NULL;
    held++;
    return __real_calloc(count, size);
}

void __wrap_free(void *memory) {
    held -= memory != NULL;
    __real_free(memory);
}

/* The C library allocates a line's buffer itself. Optimised code calls getline by this name. */
ssize_t __wrap___getdelim(char **line, size_t *room, int end, FILE *file) {
    held -= *line != NULL;
    ssize_t length = __real___getdelim(line, room, end, file);
    held += *line != NULL;
    return length;
}

ssize_t __wrap_getline(char **line, size_t *room, FILE *file) {
    return __wrap___getdelim(line, room, '\n', file);
}

int __wrap_pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*work)(void *),
                          void *user) {
    return is_doomed(fails_memory) ? EAGAIN : __real_pthread_create(thread, attributes, work, user);
}

#ifdef WITH_OPENCL
#include "opencl_failures.h"
#endif

typedef manymin_code Work(manymin_context *own, const char *method, double *answer);

static manymin_code read_answer(manymin_code code, manymin_results *results, double *answer) {
    expect(!code == (results != NULL));
    for (size_t i = 0; i < manymin_results_count(results); i++)
        *answer += POINT(results, i, 1) + EVALUATIONS(results, i) + STATUS(results, i);
    *answer += (double)manymin_results_count(manymin_results_trace(results));
    manymin_results_free(results);
    return code;
}

#define TRY(call) (void)(code || (code = (call)))

static manymin_code set_options(manymin_options *options, const char *method, size_t runs) {
    manymin_code code = options ? MANYMIN_OK : MANYMIN_NO_MEMORY;
    TRY(manymin_options_set_method(options, method));
    TRY(manymin_options_set(options, "preset", "default"));
    TRY(manymin_options_set_runs(options, runs));
    TRY(manymin_options_set_trace(options, 1));
    TRY(manymin_options_set_max_evaluations(options, fails_opencl ? 4 : !strcmp(method, "sa") ? 50 : 2600));
    return code;
}

static manymin_code minimise(manymin_context *own, const char *method, double *answer) {
    manymin_problem *problem = manymin_problem_new(own);
    manymin_options *options = manymin_options_new(own);
    manymin_results *results = NULL;
    manymin_code code = problem ? set_options(options, method, 2) : MANYMIN_NO_MEMORY;
    TRY(manymin_problem_add_residual(problem,
                                     "w = [1, 2]; each(i=1..2, x[i]^2 - c*w[i]), sum(i=1..2, x[i])/9"));
    TRY(manymin_problem_add_constant(problem, "c", (double[]){1}, 1));
    TRY(manymin_problem_set_bounds(problem, "x", 0, 2));
    if (!strcmp(method, "nm")) TRY(manymin_problem_add_constraint(problem, "x[1] <= 0.5"));
    TRY(manymin_minimize(problem, options, &results));
    manymin_options_free(options);
    manymin_problem_free(problem);
    return read_answer(code, results, answer);
}

static manymin_code fit_decays(manymin_context *own, const char *method, bool shares, double *answer) {
    static const double x[] = {0, 1, 2, 3, 4, 0, 1, 2, 3}, y[] = {5, 3, 2, 1, 0.7, 9, 4, 2, 1};
    manymin_model *model = manymin_model_new(own);
    manymin_options *options = manymin_options_new(own);
    manymin_results *results = NULL;
    manymin_code code = model ? set_options(options, method, 1) : MANYMIN_NO_MEMORY;
    TRY(manymin_model_set_formula(model, "y = a*exp(-k*x)"));
    TRY(manymin_model_set_curves(model, 2, LENGTH(x), (size_t[]){0, 5, 9}));
    TRY(manymin_model_set_column(model, "x", x, "f8", 0, sizeof *x));
    TRY(manymin_model_set_column(model, "y", y, "f8", 0, sizeof *y));
    TRY(manymin_model_set_sigma(model, "1 + x", 0));
    TRY(manymin_model_set_loss(model, fails_opencl ? "squares" : "huber", 0));
    TRY(shares ? manymin_model_share(model, "k")
               : manymin_model_set_each(model, "k", MANYMIN_LOWER, (double[]){0, 0.1}));
    if (!shares && !fails_opencl) TRY(manymin_options_set_confidence(options, 0.9));
    TRY(manymin_fit(model, options, &results));
    manymin_options_free(options);
    manymin_model_free(model);
    return read_answer(code, results, answer);
}

static manymin_code fit_curves(manymin_context *own, const char *method, double *answer) {
    return fit_decays(own, method, false, answer);
}

static manymin_code fit_with_shared(manymin_context *own, const char *method, double *answer) {
    return fit_decays(own, method, true, answer);
}

static manymin_code restart(manymin_context *own, const char *method, double *answer) {
    manymin_problem *problem = manymin_problem_new(own);
    manymin_options *options = manymin_options_new(own);
    manymin_results *results = NULL;
    manymin_code code = problem ? set_options(options, method, 1) : MANYMIN_NO_MEMORY;
    TRY(manymin_options_set_restarts(options, 1));
    TRY(manymin_options_set_max_evaluations(options, 400));
    TRY(manymin_problem_set_catalogue(problem, "bbob-f1-i1"));
    TRY(manymin_problem_set_dimension(problem, 2));
    TRY(manymin_minimize(problem, options, &results));
    manymin_options_free(options);
    manymin_problem_free(problem);
    return read_answer(code, results, answer);
}

/* Writes a point in a new journal, and reads it back. */
static manymin_code keep_journal(manymin_context *own, const char *unused, double *answer) {
    (void)unused;
    char path[] = P_tmpdir "/manymin-journal-XXXXXX";
    expect(close(mkstemp(path)) == 0);
    manymin_problem *problem = manymin_problem_new(own);
    manymin_code code = problem ? manymin_problem_set_formula(problem, "x^2") : MANYMIN_NO_MEMORY;
    for (int reading = 0; reading < 2; reading++) {
        manymin_evaluations *journal = NULL;
        TRY(manymin_evaluations_open(problem, path, (const char *[]){"square", NULL}, 1, 0, &journal));
        if (!reading) TRY(manymin_evaluations_add(journal, 1, (double[]){3}, NULL, (double[]){9}, NULL));
        if (reading && !code)
            expect(manymin_evaluations_find(journal, 1, (double[]){3}, NULL, answer, NULL) == 1);
        manymin_evaluations_free(journal);
    }
    manymin_problem_free(problem);
    unlink(path);
    return code;
}

static manymin_code interpolate(manymin_context *own, const char *kernel, double *answer) {
    manymin_rbf *rbf = manymin_rbf_new(own);
    manymin_code code = rbf ? manymin_rbf_set(rbf, "kernel", kernel) : MANYMIN_NO_MEMORY;
    TRY(manymin_rbf_fit(rbf, 3, 1, 1, (double[]){0, 1, 3}, (double[]){2, 5, 4}));
    TRY(manymin_rbf_gradient(rbf, 1, (double[]){2}, answer));
    TRY(manymin_rbf_predict(rbf, 1, (double[]){*answer}, answer));
    manymin_rbf_free(rbf);
    return code;
}

static manymin_code ask(manymin_context *own, const char *method, double *answer) {
    (void)method;
    manymin_problem *problem = manymin_problem_new(own);
    manymin_search *search = NULL;
    manymin_results *results = NULL;
    manymin_code code =
        problem ? manymin_problem_set_names(problem, (const char *[]){"a", "b"}, 2) : MANYMIN_NO_MEMORY;
    TRY(manymin_search_new(problem, 0, NULL, &search));
    TRY(manymin_search_tell(search, (double[]){1}));
    TRY(manymin_search_finish(search, &results));
    manymin_search_free(search);
    manymin_problem_free(problem);
    return read_answer(code, results, answer);
}

static manymin_code attempt(Work *work, const char *method, long failing, double *answer) {
    long before = held;
    calls = 0;
    doomed = failing;
    *answer = 0;
    manymin_context *own = manymin_context_new();
    manymin_code code =
        own ? manymin_context_set_device(own, on_opencl ? "opencl" : "cpu") : MANYMIN_NO_MEMORY;
    TRY(manymin_context_set_threads(own, fails_opencl ? 1 : 2));
    TRY(work(own, method, answer));
    const char *message = manymin_context_error(own);
    bool clear = code == MANYMIN_NO_MEMORY
                     ? strstr(message, "memory") || strstr(message, "thread")
                     : code == MANYMIN_DEVICE_FAILURE && fails_opencl && strstr(message, "OpenCL");
    if (code && !clear) fail_msg("%s, call %ld: error %d, '%s'", method, failing, code, message);
    manymin_context_free(own);
    if (held != before) fail_msg("%s, call %ld: %ld things are left behind", method, failing, held - before);
    return code;
}

static void fail_in_turn(Work *work, const char *method) {
    double expected = 0, answer = 0;
    long errors = 0;
    subject = method;
    expect(attempt(work, method, 0, &expected) == MANYMIN_OK);
    for (long failing = 1; failing == 1 || calls >= doomed; failing++) {
        manymin_code code = attempt(work, method, failing, &answer);
        if (!code && answer != expected)
            fail_msg("%s, call %ld: %.17g in place of %.17g", method, failing, answer, expected);
        errors += code != MANYMIN_OK;
    }
    expect(errors > 20);
}

TEST(every_allocation_and_thread) {
    static const char *const methods[] = {"sa", "nm", "hka", "rbf", "auto"};
    fails_memory = true;
    for (size_t m = 0; m < (on_opencl ? 1 : LENGTH(methods)); m++)
        fail_in_turn(minimise, methods[m]);
    if (!on_opencl) {
        fail_in_turn(fit_curves, "lm");
        fail_in_turn(fit_curves, "nm");
        fail_in_turn(fit_with_shared, "lm");
        fail_in_turn(restart, "nm");
        fail_in_turn(keep_journal, "journal");
        fail_in_turn(interpolate, "cubic");
        fail_in_turn(ask, "rbf");
    }
    fails_memory = false;
}

TEST(every_opencl_call) {
    fails_opencl = true;
    fail_in_turn(minimise, "sa");
    fail_in_turn(minimise, "nm");
    fail_in_turn(fit_curves, "lm");
    fail_in_turn(interpolate, "cubic");
    fails_opencl = false;
}

/* Runs first, as a process divides a device only once. */
TEST(a_device_that_cannot_be_divided_is_used_whole) {
    double whole = 0, divided = 0;
    fails_division = true;
    manymin_code code = attempt(minimise, "sa", 0, &whole);
    fails_division = false;
    expect(code == MANYMIN_OK && divisions == 0);
    expect(attempt(minimise, "sa", 0, &divided) == MANYMIN_OK && divisions == 1);
    expect(whole == divided);
}

/* A driver's thread may read a sub-device after its context has gone, which crashes only under load. */
TEST(sub_devices_are_made_once_and_outlive_their_contexts) {
    double answer = 0;
    for (int i = 0; i < 3; i++)
        expect(attempt(interpolate, "cubic", 0, &answer) == MANYMIN_OK);
    expect(released_devices == 0);
    expect(divisions <= 1);
}

RUN_TESTS(CASE_IF(on_opencl, a_device_that_cannot_be_divided_is_used_whole),
          CASE(every_allocation_and_thread), CASE_IF(on_opencl, every_opencl_call),
          CASE_IF(on_opencl, sub_devices_are_made_once_and_outlive_their_contexts))
