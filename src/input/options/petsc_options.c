/* The options that are PETSc's: which they are, and whether PETSc took them. */
#include "input/options/store.h"
#include <fnmatch.h>

enum { MAX_PETSC_OPTIONS = 400 }; /* PETSc's own store holds 512 */

/* Families that the solver's set-up reads, so that any member that is still unused after it is a mistake. */
static const char *const early[] = {"ksp_", "pc_", "snes_"};

/* Families that PETSc reads when it starts, solves or ends. The first few are the prefixes of inner solvers. */
enum { INNER_PREFIXES = 7 };
static const char *const late[] = {"sub_",        "mg_levels_", "mg_coarse_",  "redundant_",    "ksp_ksp_",  "ksp_pc_",
                                   "npc_",        "mg_",        "fieldsplit_", "mat_",          "matstash_", "matptap_",
                                   "matmatmult_", "vec_",       "sf_",         "log_",          "malloc",    "memory_",
                                   "info",        "options_",   "on_error_",   "debugger_",     "viewer_",   "draw_",
                                   "ksp_view",    "snes_view",  "pc_factor_",  "pc_gamg_",      "pc_hypre_", "pc_mg_",
                                   "petsc_",      "mpi_",       "objects_",    "build_twosided"};

/* Common options: the source of suggestions, and never refused even if this run has no use for them. */
static const char *const common =
    "ksp_type|ksp_rtol|ksp_atol|ksp_divtol|ksp_max_it|ksp_monitor|ksp_monitor_short|ksp_monitor_true_residual|"
    "ksp_converged_reason|ksp_view|ksp_view_mat|ksp_view_rhs|ksp_view_pre|ksp_gmres_restart|ksp_pc_side|ksp_norm_type|"
    "ksp_initial_guess_nonzero|ksp_error_if_not_converged|pc_type|pc_asm_overlap|pc_factor_levels|pc_factor_fill|"
    "pc_factor_mat_solver_type|pc_factor_shift_type|pc_hypre_type|sub_pc_type|sub_ksp_type|sub_pc_factor_levels|"
    "snes_type|snes_rtol|snes_atol|snes_stol|snes_max_it|snes_monitor|snes_converged_reason|snes_view|"
    "snes_linesearch_type|mat_view|vec_view|log_view|log_view_memory|log_trace|log_sync|malloc|"
    "malloc_debug|malloc_dump|malloc_view|malloc_test|memory_view|info|options_left|options_view|options_monitor|"
    "help|fp_trap|no_signal_handler|start_in_debugger|citations|skip_petscrc|nox";

static bool InFamily(const char *name, const char *const families[], size_t count)
{
  for (size_t i = 0; i < count; i++)
    if (TextStartsWith(name, families[i])) return true;
  return false;
}

bool IsForPetsc(const char *name)
{
  return InFamily(name, early, PETSC_STATIC_ARRAY_LENGTH(early)) ||
         InFamily(name, late, PETSC_STATIC_ARRAY_LENGTH(late)) || TextChoice(name, common) >= 0;
}

bool OptionIsForProcess(const char *name)
{
  static const char *const patterns[] = {
      "log_*",        "info",         "malloc*",   "memory_view", "fp_trap",
      "objects_dump", "options_left", "citations", "debugger_*",  "start_in_debugger"};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(patterns); k++)
    if (fnmatch(patterns[k], name, 0) == 0) return true;
  return false;
}

void OfferPetscNames(Nearest *nearest)
{
  NearestOfferChoices(nearest, common);
}

PetscErrorCode OptionsPassToPetsc(Options options, PetscOptions database)
{
  int passed = 0;

  for (PetscInt i = 0; i < options->count; i++) {
    const Setting *setting = options->settings[i];
    char name[OPTION_NAME_SIZE];
    if (setting->declaration) continue;
    SettingCheck(TextChoice(setting->name, "mat_type|vec_type") < 0, setting, "%s",
                 "cannot be chosen, as the matrix is always AIJ with standard vectors; remove it");
    passed++;
    SettingCheck(passed <= MAX_PETSC_OPTIONS, setting, "more options for PETSc than the limit of %d",
                 MAX_PETSC_OPTIONS);
    (void)snprintf(name, sizeof(name), "-%s", setting->name);
    PetscCall(PetscOptionsSetValue(database, name, setting->value));
  }
  return PETSC_SUCCESS;
}

PetscErrorCode OptionsCheckUsed(Options options, PetscOptions database)
{
  for (PetscInt i = 0; i < options->count; i++) {
    const Setting *setting = options->settings[i];
    PetscBool used;
    int prefix = 0;
    if (setting->declaration) continue;
    PetscCall(PetscOptionsUsed(database, setting->name, &used));
    if (used) continue;
    for (int k = 0; k < INNER_PREFIXES; k++)
      if (TextStartsWith(setting->name, late[k])) prefix = (int)strlen(late[k]);
    Nearest nearest = {.wrong = setting->name + prefix};
    OfferPetscNames(&nearest);
    /* An option that PETSc may yet read is refused only if it is a slip away from a common one. */
    const bool pending = InFamily(setting->name, late, PETSC_STATIC_ARRAY_LENGTH(late));
    SettingCheck(nearest.distance == 0 || (pending && nearest.distance > SLIP_EDITS), setting,
                 "unknown option, or one that the chosen solver does not use; did you mean -%.*s%s?", prefix,
                 setting->name, nearest.best);
  }
  return PETSC_SUCCESS;
}
