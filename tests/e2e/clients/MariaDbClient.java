import java.math.BigDecimal;
import java.sql.*;
import java.time.*;
import java.util.*;

/** Writes and reads MariaDB's types with PostgreSQL's driver, past its switch to binary. */
public class MariaDbClient {
  static void check(Object found, Object wanted) {
    if (!Objects.deepEquals(found, wanted)) throw new AssertionError(found + " is not " + wanted);
  }

  public static void main(String[] arguments) throws Exception {
    try (Connection db = DriverManager.getConnection(arguments[0])) {
      db.createStatement().execute("CREATE TABLE jdbc (id int AUTO_INCREMENT PRIMARY KEY,"
          + " n decimal(30,10), s varchar(20), b blob, d date, t datetime(6), z timestamp NULL)");
      BigDecimal number = new BigDecimal("12345678901234567890.0000000001");
      byte[] bytes = {0, '\\', '\'', -1};
      LocalDateTime moment = LocalDateTime.parse("2024-02-29T23:59:58.000001");
      OffsetDateTime zoned = OffsetDateTime.parse("2024-03-01T01:00:00+02:00");
      db.setAutoCommit(false);
      PreparedStatement insert = db.prepareStatement(
          "INSERT INTO jdbc (n, s, b, d, t, z) VALUES (?, ?, ?, ?, ?, ?)", new String[] {"id"});
      PreparedStatement select = db.prepareStatement(
          "SELECT n, s, b, d, t, z, id + ? FROM jdbc WHERE id = ? LIMIT ?");
      for (int id = 1; id <= 12; id++) {
        insert.setBigDecimal(1, number);
        insert.setString(2, "it's \\" + id);
        insert.setBytes(3, bytes);
        insert.setDate(4, java.sql.Date.valueOf("2024-02-29"));
        insert.setTimestamp(5, Timestamp.valueOf(moment));
        insert.setObject(6, zoned);
        check(insert.executeUpdate(), 1);
        ResultSet keys = insert.getGeneratedKeys();
        keys.next();
        check(keys.getInt(1), id);
        db.commit();

        select.setLong(1, id * 1_000_000_000L);
        select.setInt(2, id);
        select.setInt(3, 1);
        ResultSet row = select.executeQuery();
        row.next();
        check(row.getBigDecimal(1), number);
        check(row.getString(2), "it's \\" + id);
        check(row.getBytes(3), bytes);
        check(row.getObject(4, LocalDate.class), moment.toLocalDate());
        check(row.getObject(5, LocalDateTime.class), moment);
        check(row.getObject(6, OffsetDateTime.class).toInstant(), zoned.toInstant());
        check(row.getLong(7), id * 1_000_000_001L);
        db.commit();
      }
      check(db.getTransactionIsolation(), Connection.TRANSACTION_READ_COMMITTED);
      Statement cursor = db.createStatement();
      cursor.setFetchSize(5);
      int count = 0;
      for (ResultSet all = cursor.executeQuery("SELECT id FROM jdbc"); all.next(); count++) {
        check(db.createStatement().executeUpdate("UPDATE jdbc SET s = s"), 12);
      }
      check(count, 12);
    }
  }
}
