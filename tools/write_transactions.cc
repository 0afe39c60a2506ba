// The real RocksDB as a writer of two-phase transactions, and as their judge.
//   g++ -std=c++20 -o write_transactions write_transactions.cc -lrocksdb
//
//   write_transactions write DIR   one log: commits out of order, a rollback, and one left prepared
//   write_transactions scan DIR    the live keys and values, after recovery; changes DIR
#include <rocksdb/utilities/transaction_db.h>
#include <unistd.h>

#include <cstdio>

using namespace rocksdb;

static void Check(const Status& status) {
  if (status.ok()) return;
  fprintf(stderr, "%s\n", status.ToString().c_str());
  _exit(1);
}

static Transaction* Prepare(TransactionDB* db, const std::string& name) {
  Transaction* transaction = db->BeginTransaction({});
  Check(transaction->SetName(name));
  Check(transaction->Put(name + ":1", "one"));
  Check(transaction->Put(name + ":2", "two"));
  transaction->PutLogData("log data");
  Check(transaction->Prepare());
  return transaction;
}

static void Write(TransactionDB* db) {
  Check(db->Put({}, "before", "plain"));
  Transaction* early = Prepare(db, "early");
  Transaction* undone = Prepare(db, "undone");
  Prepare(db, "open");
  Transaction* late = Prepare(db, "late");
  Check(db->Put({}, "between", "plain"));
  Check(late->Commit());
  Check(undone->Rollback());
  Check(early->Commit());
  Check(db->Delete({}, "late:2"));
  Check(db->SyncWAL());
}

int main(int argc, char** argv) {
  if (argc != 3) return fputs("usage: see the top of write_transactions.cc\n", stderr), 2;
  Options options;
  options.create_if_missing = true;
  options.db_host_id = "sample";
  TransactionDB* db;
  Check(TransactionDB::Open(options, {}, argv[2], &db));
  if (std::string(argv[1]) == "write") Write(db);
  Iterator* it = db->NewIterator({});
  for (it->SeekToFirst(); it->Valid(); it->Next())
    printf("%s %s\n", it->key().ToString().c_str(), it->value().ToString().c_str());
  fflush(stdout);
  _exit(0);
}
