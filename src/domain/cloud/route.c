/* Sends points to the ranks that own their blocks, and brings answers back. A rank talks only to those it needs. */
#include "domain/cloud/route.h"
#include "base/failure.h"

/* Consecutive points mostly share a block, so the last one is tried before the forest is searched. */
static void PointsLocate(const Cloud *cloud, PetscInt count, const PetscReal points[], PetscInt leaves[])
{
  Box inner = BoxEmpty();
  PetscInt last = -1;

  for (PetscInt i = 0; i < count; i++) {
    const PetscReal *x = &points[3 * (size_t)i];
    bool inside = true;
    for (int a = 0; a < cloud->grid->dim; a++) inside &= x[a] > inner.min[a] && x[a] < inner.max[a];
    leaves[i] = inside ? last : ForestLocate(&cloud->forest, x);
    if (leaves[i] >= 0 && leaves[i] != last) {
      last = leaves[i];
      inner = BoxGrown(LeafBox(cloud->grid, &cloud->forest.leaves[last]), -block_face_tolerance * cloud->grid->spacing);
    }
  }
}

static PetscErrorCode PointsAnswerOwn(const Cloud *cloud, PetscInt count, const PetscReal points[],
                                      const PetscInt leaves[], BlockAnswer answer, void *context, PetscReal answers[])
{
  const PetscInt blocks = cloud->own_blocks, first = cloud->first_leaf;
  PetscErrorCode code = PETSC_SUCCESS;
  PetscInt *ends, *which;

  PetscCall(PetscCalloc2(blocks + 1, &ends, count, &which));
  for (PetscInt i = 0; i < count; i++)
    if (leaves[i] >= first && leaves[i] < first + blocks) ends[leaves[i] - first + 1]++;
  for (PetscInt b = 0; b < blocks; b++) ends[b + 1] += ends[b];
  for (PetscInt i = 0; i < count; i++)
    if (leaves[i] >= first && leaves[i] < first + blocks) which[ends[leaves[i] - first]++] = i;
  for (PetscInt b = 0, start = 0; b < blocks && !code; b++) {
    if (ends[b] > start) code = answer(context, &cloud->blocks[b], ends[b] - start, &which[start], points, answers);
    start = ends[b];
  }
  PetscCall(PetscFree2(ends, which));
  return code;
}

/* Points of other ranks, as a forest whose one root on each rank gathers that rank's points. */
typedef struct {
  IndexList sent;
  PetscSF sf;
  PetscInt received;
  PetscReal *outgoing, *incoming;
} Mail;

static PetscErrorCode MailPost(const Cloud *cloud, PetscInt count, const PetscReal points[], const PetscInt leaves[],
                               Mail *mail)
{
  const PetscInt *degree;
  PetscSFNode *remote;
  MPI_Datatype type;

  for (PetscInt i = 0; i < count; i++)
    if (leaves[i] >= 0 && (leaves[i] < cloud->first_leaf || leaves[i] >= cloud->first_leaf + cloud->own_blocks))
      PetscCall(IndexListAppend(&mail->sent, i));
  PetscCall(PetscMalloc1(mail->sent.count, &remote));
  PetscCall(PetscMalloc1(3 * (size_t)mail->sent.count, &mail->outgoing));
  for (PetscInt k = 0; k < mail->sent.count; k++) {
    remote[k] = (PetscSFNode){ForestOwner(&cloud->forest, leaves[mail->sent.items[k]]), 0};
    Copy(&points[3 * (size_t)mail->sent.items[k]], &mail->outgoing[3 * (size_t)k]);
  }
  PetscCall(PetscSFCreate(cloud->comm, &mail->sf));
  PetscCall(PetscSFSetRankOrder(mail->sf, PETSC_FALSE));
  PetscCall(PetscSFSetGraph(mail->sf, 1, mail->sent.count, NULL, PETSC_OWN_POINTER, remote, PETSC_OWN_POINTER));
  PetscCall(PetscSFComputeDegreeBegin(mail->sf, &degree));
  PetscCall(PetscSFComputeDegreeEnd(mail->sf, &degree));
  mail->received = degree[0];
  PetscCall(PetscMalloc1(3 * (size_t)mail->received, &mail->incoming));
  PetscCall(RowType(3, &type));
  PetscCall(PetscSFGatherBegin(mail->sf, type, mail->outgoing, mail->incoming));
  PetscCall(PetscSFGatherEnd(mail->sf, type, mail->outgoing, mail->incoming));
  PetscCallMPI(MPI_Type_free(&type));
  return PETSC_SUCCESS;
}

/* Carries on after a local failure, so that every rank makes the same calls. */
static PetscErrorCode MailReply(const Cloud *cloud, Mail *mail, PetscInt width, BlockAnswer answer, void *context,
                                PetscReal answers[])
{
  PetscReal *given, *returned;
  PetscInt *leaves;
  MPI_Datatype type;

  PetscCall(PetscCalloc3((size_t)width * mail->received, &given, (size_t)width * mail->sent.count, &returned,
                         mail->received, &leaves));
  PointsLocate(cloud, mail->received, mail->incoming, leaves);
  const PetscErrorCode code = PointsAnswerOwn(cloud, mail->received, mail->incoming, leaves, answer, context, given);
  PetscCall(RowType(width, &type));
  PetscCall(PetscSFScatterBegin(mail->sf, type, given, returned));
  PetscCall(PetscSFScatterEnd(mail->sf, type, given, returned));
  PetscCallMPI(MPI_Type_free(&type));
  for (PetscInt k = 0; k < mail->sent.count; k++)
    PetscCall(PetscArraycpy(&answers[(size_t)width * mail->sent.items[k]], &returned[(size_t)width * k], width));
  PetscCall(PetscFree3(given, returned, leaves));
  PetscCall(PetscFree(mail->sent.items));
  PetscCall(PetscFree(mail->outgoing));
  PetscCall(PetscFree(mail->incoming));
  PetscCall(PetscSFDestroy(&mail->sf));
  return code;
}

PetscErrorCode CloudAsk(const Cloud *cloud, PetscInt count, const PetscReal points[], PetscInt width,
                        BlockAnswer answer, void *context, PetscReal answers[])
{
  Mail mail = {0};
  PetscInt *leaves;

  PetscCall(PetscMalloc1(count, &leaves));
  PointsLocate(cloud, count, points, leaves);
  for (PetscInt i = 0; i < count; i++)
    for (PetscInt f = 0; f < width && leaves[i] < 0; f++) answers[(size_t)width * i + f] = NAN;
  if (cloud->forest.ranks > 1) PetscCall(MailPost(cloud, count, points, leaves, &mail));
  const PetscErrorCode own = PointsAnswerOwn(cloud, count, points, leaves, answer, context, answers);
  const PetscErrorCode other = mail.sf ? MailReply(cloud, &mail, width, answer, context, answers) : PETSC_SUCCESS;
  PetscCall(PetscFree(leaves));
  return FailureShare(cloud->comm, own ? own : other);
}
