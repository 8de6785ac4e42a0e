// The bytecode of the statements that are running, as EXPLAIN lists it.
#ifndef LSH_HOST_PROGRAM_H
#define LSH_HOST_PROGRAM_H

#include "host/sql.h"

typedef struct Instruction {
  char opcode[16];
  int p1, p2, p3, p5;
  size_t base; // where the statement or trigger starts whose addresses it uses
  size_t p4;   // where its text starts in `Program.texts`
} Instruction;

typedef struct Program {
  ARRAY(Instruction) code;
  Bytes texts;
} Program;

// Lists the statements that have started and not finished: those that hold a row, or the others.
// One that cannot be explained is left out.
bool program_read_running(Task *task, sqlite3 *db, bool with_row, Program *program);
void program_free(Program *program);

// Whether its opcode is among these, which are separated by spaces.
bool instruction_is(const Instruction *instruction, const char *opcodes);

static inline const char *instruction_p4(const Program *program, const Instruction *instruction) {
  return (const char *)program->texts.at + instruction->p4;
}

#endif
