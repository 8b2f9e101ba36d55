#include "methods/method.h"

#include <math.h>
#include <string.h>

extern const Method auto_method, anneal_method, kalman_method, simplex_method, rbf_method, marquardt_method,
    simplex_fit_method, cmaes_method, evolution_method, lbfgs_method, sqp_method;

const Method *const method_table[] = {&auto_method, &anneal_method,    &kalman_method,      &simplex_method,
                                      &rbf_method,  &cmaes_method,     &evolution_method,   &lbfgs_method,
                                      &sqp_method,  &marquardt_method, &simplex_fit_method, NULL};

const Method *method_named(const char *command, const char *name, Fault *fault) {
    Pool pool = {0};
    Text known = {.pool = &pool};
    Suggestion near = {.wanted = name ? name : ""};
    const Method *found = NULL;
    for (const Method *const *method = method_table; *method && !found; method++) {
        if (strcmp((*method)->command, command) != 0) continue;
        if (!name || !strcmp((*method)->name, name)) found = *method;
        suggestion_offer(&near, (*method)->name);
        text_add(&known, "%s%s", known.length ? ", " : "", (*method)->name);
    }
    if (!found && pool_check(&pool, fault))
        fault_record(fault, MANYMIN_BAD_INPUT, "%s has no method '%s', only %s%s", command, near.wanted,
                     known.data, suggestion_phrase(&near));
    pool_free(&pool);
    return found;
}

static const char *feature_name(unsigned features) {
    return features & HAS_DATA          ? "data"
           : features & HAS_SHARED      ? "shared parameters"
           : features & HAS_INTEGERS    ? "integers"
           : features & HAS_CONSTRAINTS ? "constraints"
                                        : "exact derivatives";
}

static bool refuse_features(const Method *method, unsigned features, Fault *fault) {
    Pool pool = {0};
    Text others = {.pool = &pool};
    for (const Method *const *other = method_table; *other; other++)
        if (!strcmp((*other)->command, method->command) && !(features & ~(*other)->accepts))
            text_add(&others, "%s%s", others.length ? ", " : "; these do: ", (*other)->name);
    fault_record(fault, MANYMIN_BAD_INPUT, "method %s takes no %s%s", method->name, feature_name(features),
                 others.data ? others.data : "");
    pool_free(&pool);
    return false;
}

bool method_takes(const Method *method, const Problem *problem, Fault *fault) {
    unsigned features = problem_features(problem), lacking = method->needs & ~features;
    /* Derivatives can always be left unused. */
    unsigned unwanted = features & ~(method->needs | method->accepts | HAS_DERIVATIVES);
    if (lacking) return REFUSE(fault, "method %s needs %s", method->name, feature_name(lacking));
    if (unwanted) return refuse_features(method, unwanted, fault);
    if (!problem->free_count)
        return REFUSE(fault, problem->data ? "every parameter is fixed, so there is nothing to fit"
                                           : "every variable is fixed, so there is nothing to search");
    if (method->most_variables && problem->dimension > method->most_variables)
        return REFUSE(fault, "method %s takes at most %zu variables", method->name, method->most_variables);
    if (method->most_constraints && problem->constraint_count > method->most_constraints)
        return REFUSE(fault, "method %s takes at most %zu constraints", method->name,
                      method->most_constraints);
    return !method->most_free || problem->free_count <= method->most_free ||
           REFUSE(fault, "method %s takes at most %zu free %s", method->name, method->most_free,
                  problem->data ? "parameters" : "variables");
}

static bool read_choice(const Setting *setting, const char *text, double *value, Fault *fault) {
    static const char *const synonyms[] = {"0", "1", "false", "true", "no", "yes"};
    for (size_t i = 0; i < COUNT_OF(synonyms) && !strcmp(setting->values, SWITCH); i++)
        if (!strcmp(text, synonyms[i])) text = i % 2 ? "on" : "off";
    *value = 0;
    for (const char *choice = setting->values; *choice; ++*value) {
        size_t length = strcspn(choice, "|");
        if (strlen(text) == length && !strncmp(choice, text, length)) return true;
        choice += length + (choice[length] == '|');
    }
    return REFUSE(fault, "setting %s is one of %s, not '%s'", setting->name, setting->values, text);
}

bool setting_read(const Setting *setting, const char *text, double *value, Fault *fault) {
    if (strchr(setting->values, '|')) return read_choice(setting, text, value, fault);
    *value = NAN;
    if (!strcmp(text, "auto") && (!strcmp(setting->standard, text) || !strcmp(setting->paper, text)))
        return true;
    const char *end = NULL;
    bool whole = !strcmp(setting->values, "count");
    *value = text_to_number(text, &end);
    if (end != text && !*end && *value >= setting->least && *value <= setting->most &&
        (!whole || *value == floor(*value)))
        return true;
    return REFUSE(fault, "setting %s is a %snumber from %.10g to %.10g, not '%s'", setting->name,
                  whole ? "whole " : "", setting->least, setting->most, text);
}

static bool refuse_key(const Method *method, const char *key, Fault *fault) {
    Suggestion near = {.wanted = key};
    suggestion_offer(&near, "preset");
    for (size_t i = 0; i < method->setting_count; i++)
        suggestion_offer(&near, method->settings[i].name);
    return REFUSE(fault, "method %s has no setting '%s'%s", method->name, key,
                  near.best ? suggestion_phrase(&near) : "; 'manymin methods' lists them");
}

bool settings_resolve(const Method *method, const KeyValue *given, size_t count, double *values, bool *paper,
                      Fault *fault) {
    static const Setting preset = {.name = "preset", .values = "default|paper"};
    double chosen = 0;
    for (size_t i = 0; i < count; i++)
        if (!strcmp(given[i].key, "preset") && !read_choice(&preset, given[i].value, &chosen, fault))
            return false;
    *paper = chosen == 1;
    if (*paper && !method->has_paper)
        return REFUSE(fault, "method %s follows no paper, so it has no such preset", method->name);
    for (size_t k = 0; k < method->setting_count; k++) {
        const Setting *setting = &method->settings[k];
        if (!setting_read(setting, *paper ? setting->paper : setting->standard, &values[k], fault))
            return false;
    }
    for (size_t i = 0; i < count; i++) {
        size_t k = 0;
        while (k < method->setting_count && strcmp(method->settings[k].name, given[i].key) != 0)
            k++;
        if (k < method->setting_count
                ? !setting_read(&method->settings[k], given[i].value, &values[k], fault)
                : strcmp(given[i].key, "preset") != 0 && !refuse_key(method, given[i].key, fault))
            return false;
    }
    return true;
}
