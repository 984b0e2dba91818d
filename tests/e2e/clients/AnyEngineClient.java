import java.sql.*;
import java.util.*;

/** What a connection pool and an application ask of PostgreSQL's driver, in every engine's SQL. */
public class AnyEngineClient {
  static void check(Object found, Object wanted) {
    if (!Objects.deepEquals(found, wanted)) throw new AssertionError(found + " is not " + wanted);
  }

  static String first(ResultSet rows) throws SQLException {
    check(rows.next(), true);
    return rows.getString(1);
  }

  static void setUp(Connection db) throws SQLException {
    check(db.isValid(60), true);
    check(db.getMetaData().getDatabaseMajorVersion() >= 15, true);
    check(db.getTransactionIsolation(), Connection.TRANSACTION_READ_COMMITTED);
    db.setTransactionIsolation(Connection.TRANSACTION_REPEATABLE_READ);
    check(db.getTransactionIsolation(), Connection.TRANSACTION_REPEATABLE_READ);
    db.setTransactionIsolation(Connection.TRANSACTION_READ_COMMITTED);
    db.setClientInfo("ApplicationName", "pool");
    check(db.getClientInfo("ApplicationName"), "pool");
  }

  static void write(Connection db) throws SQLException {
    db.setAutoCommit(false);
    PreparedStatement add = db.prepareStatement("INSERT INTO driven VALUES (?, ?)");
    for (int id = 0; id < 12; id++) {
      add.setInt(1, id);
      add.setString(2, id == 0 ? null : "it's " + id);
      add.addBatch();
    }
    check(Arrays.stream(add.executeBatch()).sum(), 12);
    Savepoint whole = db.setSavepoint();
    try {
      add.executeUpdate();
      throw new AssertionError("a key was taken twice");
    } catch (SQLException refusal) {
      check(refusal.getSQLState(), "23505");
    }
    db.rollback(whole);
    db.commit();
    db.setAutoCommit(true);
  }

  /** Past the driver's switch to binary, on the primary and on a replica in turn. */
  static void read(Connection db) throws SQLException {
    Statement plain = db.createStatement();
    PreparedStatement find = db.prepareStatement("SELECT id + 1, s FROM driven WHERE id = ?");
    for (int id = 0; id < 12; id++) {
      plain.execute("SET hihooi.route = " + (id % 2 == 0 ? "'primary'" : "DEFAULT"));
      find.setInt(1, id);
      ResultSet row = find.executeQuery();
      check(first(row), "" + (id + 1));
      check(row.getObject("s"), id == 0 ? null : "it's " + id);
      check(row.getMetaData().getColumnType(2), Types.VARCHAR);
      String route = first(plain.executeQuery("SHOW hihooi.last_route"));
      check(route.split(":")[0], id % 2 == 0 ? "primary" : "r1");
    }
  }

  public static void main(String[] arguments) throws Exception {
    try (Connection db = DriverManager.getConnection(arguments[0])) {
      setUp(db);
      db.createStatement().execute("SET hihooi.consistency = '1sr'");
      write(db);
      db.createStatement().execute("RESET hihooi.consistency");
      read(db);
      db.setAutoCommit(false);
      db.setReadOnly(true);
      Statement cursor = db.createStatement();
      cursor.setFetchSize(5);
      int count = 0;
      for (ResultSet all = cursor.executeQuery("SELECT id FROM driven"); all.next(); ) count++;
      check(count, 12);
    }
  }
}
