from django.db import migrations, models


def stock_up(apps, _):
    product = apps.get_model("shop", "Product")
    product.objects.bulk_create(product(title=title, stock="10") for title in ("pen", "ink"))


class Migration(migrations.Migration):
    dependencies = [("auth", "0012_alter_user_first_name_max_length")]
    operations = [
        migrations.CreateModel("Product", [
            ("id", models.AutoField(primary_key=True)),
            ("title", models.CharField(max_length=20)),
            ("stock", models.TextField())]),
        migrations.CreateModel("Sale", [
            ("id", models.AutoField(primary_key=True)),
            ("product", models.ForeignKey("shop.Product", models.CASCADE)),
            ("buyer", models.ForeignKey("auth.User", models.CASCADE))]),
        migrations.RunPython(stock_up, migrations.RunPython.noop),
    ]
