/* Reading and writing a checkpoint's arrays. */
#include "run/solver/archive.h"
#include "base/failure.h"

PetscErrorCode ArchiveGetExactly(const Archive *archive, const char *name, PetscInt count, PetscReal values[])
{
  PetscReal *data = NULL;
  PetscInt found = 0;

  const PetscErrorCode code = archive->get(archive->context, name, &found, &data);
  if (!code && found == count) PetscCall(PetscArraycpy(values, data, count));
  PetscCall(PetscFree(data));
  PetscCall(code);
  InputCheck(found == count, "the checkpoint's %s does not fit this case", name);
  return PETSC_SUCCESS;
}

PetscErrorCode ArchivePutText(const Archive *archive, const char *name, const char *text)
{
  const PetscInt count = (PetscInt)strlen(text);
  PetscReal *codes;

  PetscCall(PetscMalloc1(count, &codes));
  for (PetscInt i = 0; i < count; i++) codes[i] = (unsigned char)text[i];
  const PetscErrorCode code = archive->put(archive->context, name, count, codes);
  PetscCall(PetscFree(codes));
  return code;
}

PetscErrorCode ArchiveGetText(const Archive *archive, const char *name, char **text)
{
  PetscReal *codes = NULL;
  PetscInt count = 0;

  PetscCall(archive->get(archive->context, name, &count, &codes));
  PetscCall(PetscCalloc1(count + 1, text));
  for (PetscInt i = 0; i < count; i++) (*text)[i] = (char)(unsigned char)codes[i];
  return PetscFree(codes);
}
